"""Turn notebooks that have run into pages, and docstrings into the reference."""
