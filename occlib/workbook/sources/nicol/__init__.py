"""Nicol et al. (2015): Gambusia and the red-finned blue-eye."""
