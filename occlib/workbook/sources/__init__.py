"""Each source's analysis, with its own figures."""
