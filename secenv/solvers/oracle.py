"""The oracle: the best solution that we know how to find."""

from secenv.moments import Moments
from secenv.solvers.gpi import Result, gpi


def oracle(heard: Moments, noise_columns: int | None = None) -> Result:
    """The damped iteration, annealed."""
    alphas = [[3, 1, 0.3, 0.1, 0.03]]
    return gpi(heard, noise_columns, alpha=alphas, damped=True, tolerance=1e-4, max_iterations=40)
