"""The unfolded precoder: its PyTorch twin, how that is trained, and how its weights are played."""
