"""Before the field work: what a study of a given size can estimate, and tell apart."""
