"""From the timed records of cameras and recorders, and their effort, to surveys. Start at `records`."""
