"""What the notebooks share, and the command that runs them. Only this package draws or needs Jupyter."""
