"""The three sources' mechanisms together, in one synthetic landscape."""
