"""Where channels come from: the simulated world, and recordings."""
