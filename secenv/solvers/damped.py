"""The damped solver: the oracle's climb from one start, for a set number of iterations."""

from secenv.model.moments import Moments
from secenv.solvers.gpi import Result, gpi

EFFORT = 24


def damped(heard: Moments, noise_columns: int | None = None, effort: int = EFFORT) -> Result:
    """Climb for `effort` iterations in all, while α falls."""
    caps = [[(effort + 2 - stage) // 3 for stage in range(3)]]
    return gpi(
        heard,
        noise_columns,
        alpha=[[1, 0.3, 0.05]],
        tolerance=0.0,
        max_iterations=caps,
        damped=True,
    )
