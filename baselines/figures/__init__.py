"""The paper's result figures: their settings, measurement, statistics and pictures."""
