"""The `occlib` command."""
