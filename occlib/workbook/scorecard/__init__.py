"""Each source's printed claims against what we compute, and verdicts on its conclusions."""
