"""Analyses that more than one notebook needs, built on the public interface."""
