"""95 % intervals. Slots within an episode are correlated, so the episode is the unit."""

import math

import numpy as np
from scipy import special


def interval(values: np.ndarray) -> list[float] | None:
    """Student's interval for the mean of independent values; None if there is only one."""
    if len(values) < 2:
        return None
    return _around(float(np.mean(values)), np.var(values, ddof=1) / len(values), len(values) - 1)


def serial_interval(values: np.ndarray) -> list[float] | None:
    """The same for neighbouring stretches of one recording, which need not be independent.

    With a lag-one correlation r, corrected for its bias, n values count as n (1 − r)/(1 + r).
    """
    count, centred = len(values), values - np.mean(values)
    if count < 4 or not centred.any():
        return interval(values)
    r = centred @ np.roll(centred, 1) / (centred @ centred)
    r = np.clip(r + (1 + 3 * r) / count, 0, 1)
    effective = max(count * (1 - r) / (1 + r), 2)
    return _around(float(np.mean(values)), np.var(values) / (effective - 1), effective - 1)


def interval_over_seeds(values: np.ndarray) -> list[float] | None:
    """The interval for the mean of `[training seeds, episodes]`, with both drawn at random.

    The variances of the seeds' means and of the episodes' means are added, which counts their
    interaction twice and so errs wide. The degrees of freedom are Welch–Satterthwaite's.
    """
    if min(values.shape) < 2:
        return interval(values.ravel())
    means = [values.mean(axis=1), values.mean(axis=0)]
    parts = [np.var(mean, ddof=1) / len(mean) for mean in means]
    spread = sum(part**2 / (len(mean) - 1) for part, mean in zip(parts, means, strict=True))
    return _around(float(values.mean()), sum(parts), sum(parts) ** 2 / spread if spread else 1)


def _around(mean: float, variance: float, freedom: float) -> list[float]:
    half = float(special.stdtrit(freedom, 0.975)) * math.sqrt(variance)
    return [mean - half, mean + half]
