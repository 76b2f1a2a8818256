"""The signal model: links, precoders, moments and rates."""
