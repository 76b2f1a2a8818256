"""The environments' steps beside Pendulum's, and a vector's reset beside its step."""

from baselines.bench import workloads
from baselines.bench.timing import Rows, race_pairs
from baselines.bench.workloads import steps

_PENDULUM = "single Pendulum-v1"
_SOLVED_STEPS = 20
"""Tune solves in each step, so a burst of these is long enough, and its reset counts for little."""


def measure(seconds: float) -> Rows:
    """One race of all the environments, in which Pendulum has one time for every row."""
    batch = workloads.BATCH
    vector = f"{batch} in a vector"
    works = {
        "Precode-v0, single": steps("secenv/Precode-v0"),
        f"Precode-v0, {vector}": steps("secenv/Precode-v0", batch),
        "Steer-v0, single": steps("secenv/Steer-v0"),
        f"Steer-v0, {vector}": steps("secenv/Steer-v0", batch),
        f"Tune-v0, {vector}": steps("secenv/Tune-v0", batch, _SOLVED_STEPS),
        f"Tune-v0 on covariance, {vector}": steps(
            "secenv/Tune-v0", batch, _SOLVED_STEPS, scenario="covariance"
        ),
    }
    reset = f"a reset of Precode-v0, {vector}"
    pairs = [(name, _PENDULUM) for name in works]
    pairs += [(f"Steer-v0, {kind}", f"Precode-v0, {kind}") for kind in ("single", vector)]
    pairs.append((reset, f"Precode-v0, {vector}"))
    works |= {reset: steps("secenv/Precode-v0", batch, 0), _PENDULUM: steps("Pendulum-v1")}
    return race_pairs(4 * seconds, works, pairs)
