"""Notebook 04's report on a user's own file."""
