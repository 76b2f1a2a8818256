"""The larger network that runs of the first format hold. They still load, play and resume."""
