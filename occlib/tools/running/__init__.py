"""Find, copy and run notebooks, and record what a run was given."""
