"""The GPI engine: from a start, through the iteration, to a precoder, for a flat batch."""

import functools
from typing import Any, NamedTuple

import numpy as np

from secenv.compiled.algebra import load_reals
from secenv.compiled.functions import inverse_root
from secenv.compiled.grids import gather, scatter
from secenv.compiled.kernel import Kernel
from secenv.compiled.lanes import LANES, real, sqrt, where
from secenv.model.moments import Layout, Moments
from secenv.solvers import span
from secenv.solvers.iteration import normalise, pose
from secenv.solvers.loops import climb, iterate
from secenv.support import limits

ALPHA = 2.0
"""The default smoothing. The paper gives none, and its iteration cycles at much smaller ones."""
TOLERANCE = 1e-2
MAX_ITERATIONS = 50

_GIVEN, _ZERO_FORCING, _ZERO_FORCING_FILLED = range(3)
_NO_TRACE = np.empty((1, 0))


class Result(NamedTuple):
    """A solve of a flat batch: `columns` is `[B, K + J, N]`, the rest `[B]` or `[B, T + 1]`."""

    columns: np.ndarray
    iterations: np.ndarray
    converged: np.ndarray
    objective: np.ndarray | None = None


def gpi(
    heard: Moments,
    noise_columns: Any = None,
    *,
    alpha: Any = ALPHA,
    tolerance: float = TOLERANCE,
    max_iterations: Any = MAX_ITERATIONS,
    start: np.ndarray | None = None,
    floors: np.ndarray | None = None,
    damped: bool = False,
    trace: bool = False,
    fill: bool = True,
) -> Result:
    """Run the iteration on every member of a batch.

    Args:
        heard: The receivers.
        noise_columns: J, or one J per member (the result then has N); None for N.
        alpha: The smoothing: a number, `[B]`, or `[B or 1, stages]` to run stages in turn.
        tolerance: When a stage has converged; see `iterate` and `climb`.
        max_iterations: The cap on each stage: a number or `[B]`.
        start: Columns `[B, K + J, N]` to start from, in place of the paper's start.
        floors: The noise power at each receiver, `[B, K + M]`, if it is not 1.
        damped: Whether to `climb` in place of the paper's plain loop.
        trace: Whether to return the smoothed objective at each iterate of the plain loop.
        fill: Whether noise starts outside the null space where there is none.
    """
    batch, rows, antennas = heard.rows.shape
    each = isinstance(noise_columns, np.ndarray)
    used = antennas if each or noise_columns is None else noise_columns
    width, size = heard.users + used if start is None else start.shape[1], min(rows, antennas)
    entries = (batch + LANES) * ((width + rows) * antennas + (max_iterations if trace else 0))
    if 16 * entries > limits.WORK_BYTES:
        limits.check_work(16 * entries, f"solving a batch of {batch:,} with {antennas} antennas")
    kind = _GIVEN
    if start is None:
        kind = _ZERO_FORCING_FILLED if fill else _ZERO_FORCING
        if not each:
            start = _identity_start(heard.users, antennas, used)
        else:
            start, diagonal = np.zeros((batch, width, antennas), complex), np.arange(antennas)
            start[:, heard.users + diagonal, diagonal] = diagonal < noise_columns[:, None]
    columns = np.empty((batch, width, antennas), complex)
    iterations, converged = np.empty(batch, np.int64), np.empty(batch, bool)
    objective = np.empty((batch, max_iterations + 1)) if trace else _NO_TRACE
    _solve(
        batch,
        LANES + 8000 // (rows * size * min(width, 2 * size)),
        heard.rows,
        heard.layout,
        _constant(1.0, heard.users + heard.eavesdroppers) if floors is None else floors,
        start,
        kind,
        _per_member(alpha),
        tolerance,
        _per_member(max_iterations),
        damped,
        columns,
        iterations,
        converged,
        objective,
    )
    return Result(columns, iterations, converged, objective if trace else None)


def _per_member(setting: Any) -> np.ndarray:
    """A setting as `[B or 1, stages]`."""
    if isinstance(setting, int | float):
        return _constant(setting, 1)
    array = np.array(setting, float, order="C", ndmin=1)
    return array if array.ndim == 2 else array[:, None]


@functools.lru_cache(64)
def _constant(value: float, count: int) -> np.ndarray:
    return np.full((1, count), value, float)


@functools.lru_cache(4)
def _identity_start(users: int, antennas: int, noise_columns: int) -> np.ndarray:
    """No beams, and the first J columns of the identity as noise."""
    return np.eye(users + noise_columns, antennas, -users, dtype=complex)[None]


@Kernel
def _solve(
    begin: int,
    end: int,
    all_rows: np.ndarray,
    layout: Layout,
    floors: np.ndarray,
    start: np.ndarray,
    kind: int,
    alphas: np.ndarray,
    tolerance: float,
    max_iterations: np.ndarray,
    damped: bool,
    columns: np.ndarray,
    iterations: np.ndarray,
    all_converged: np.ndarray,
    trace: np.ndarray,
) -> None:
    users, user_rank = layout[0], layout[2]
    for b in range(begin, end, LANES):
        basis, rows = span.find_basis(all_rows, b)
        inside, left_out = span.project(basis, start, b)
        v, outside = span.copy(inside, len(inside), 1), sqrt(left_out)
        if kind != _GIVEN:
            channels = span.copy(rows, users, user_rank)
            outside *= span.zero_forcing_start(channels, v, left_out, kind == _ZERO_FORCING_FILLED)
        outside = normalise(v, outside)
        v, mixing = span.compress_noise(v, users)

        problem = pose(rows, layout, load_reals(floors, b), len(v))
        limit, total = gather(max_iterations, (b, 0)), real(0.0)
        converged = total > 0.0
        for stage in range(alphas.shape[1]):
            alpha = gather(alphas, (b, stage))
            if damped:
                outside, count, converged = climb(problem, v, outside, alpha, tolerance, limit)
            else:
                outside, count, converged = iterate(
                    problem, v, outside, alpha, tolerance, limit, trace, b
                )
            total += count

        span.expand(basis, v, mixing, start, inside, outside * inverse_root(left_out), b, columns)
        scatter(iterations, (b,), total)
        scatter(all_converged, (b,), where(converged, 1.0, 0.0))
