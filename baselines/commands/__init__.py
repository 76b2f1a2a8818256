"""The commands that `baselines` adds to `secenv`."""
