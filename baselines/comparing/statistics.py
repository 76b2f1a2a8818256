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
    return _over_axes(float(values.mean()), [values.mean(axis=1), values.mean(axis=0)])


def paired_interval(
    values: np.ndarray, reference: np.ndarray | None = None, *, serial: bool = False
) -> list[float] | None:
    """The interval for the mean of `[training seeds, episodes]`, less that of a reference.

    The two share their episodes but not their seeds. `serial` says that episodes are neighbours.
    """
    sides = [values] if reference is None else [values, -reference]
    episodes = np.sum([side.mean(axis=0) for side in sides], axis=0)
    seeds = [side.mean(axis=1) for side in sides if len(side) > 1]
    if not seeds:
        return serial_interval(episodes) if serial else interval(episodes)
    return _over_axes(float(episodes.mean()), seeds + [episodes] * (len(episodes) > 1))


def margin(bounds: list[float] | None) -> float:
    """Half the width of an interval."""
    return 0.0 if bounds is None else (bounds[1] - bounds[0]) / 2


def _over_axes(centre: float, means: list[np.ndarray]) -> list[float]:
    parts = [np.var(mean, ddof=1) / len(mean) for mean in means]
    spread = sum(part**2 / (len(mean) - 1) for part, mean in zip(parts, means, strict=True))
    return _around(centre, sum(parts), sum(parts) ** 2 / spread if spread else 1)


def _around(mean: float, variance: float, freedom: float) -> list[float]:
    half = float(special.stdtrit(freedom, 0.975)) * math.sqrt(variance)
    return [mean - half, mean + half]
