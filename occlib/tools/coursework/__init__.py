"""Coursework in which each student has studies of their own: `occlib assign` and `occlib mark`."""
