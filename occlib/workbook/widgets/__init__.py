"""Sliders, and the pictures that they redraw."""
