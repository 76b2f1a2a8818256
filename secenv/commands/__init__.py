"""The commands that the simulator itself provides."""
