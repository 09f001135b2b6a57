"""Intervals by sampling, for small studies and estimates of 0 or 1."""
