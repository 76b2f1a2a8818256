"""WMMSE: sum-rate beams (Shi, Razaviyayn, Luo and He, IEEE Trans. Signal Process., 2011).

Each iteration finds the users' MMSE combiners U, the inverses W of their error covariances, and the
beams that minimise the weighted error. With the noise written as a multiple of the beams' power,
the budget's multiplier is Σ tr(U W Uᴴ) and needs no search (Christensen, Agarwal, de Carvalho and
Cioffi, IEEE Trans. Wireless Commun., 2008).
"""

from typing import NamedTuple

import numpy as np

from secenv.model.layout import Layout
from secenv.model.moments import Moments
from secenv.model.precoder import power_of, unit
from secenv.solvers import linear
from secenv.solvers.gpi import Result
from secenv.support import limits

TOLERANCE = 1e-3
MAX_ITERATIONS = 200
_ROUNDING = 1e-14


class _Reception(NamedTuple):
    """How each user receives its streams."""

    rate: np.ndarray  # [B], the sum over the users
    weighted: np.ndarray  # [B, K, antennas, streams], U W
    errors: np.ndarray  # [B, K, streams, streams], W⁻¹


def wmmse(
    heard: Moments,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    start: np.ndarray | None = None,
    trace: bool = False,
) -> Result:
    """Iterate from regularised zero forcing, or from the beams of `start`."""
    layout, batch = heard.layout, len(heard.rows)
    if trace:
        limits.check_work(8 * batch * max_iterations, f"tracing a batch of {batch:,}")
    beams = linear.regularised(heard) if start is None else unit(start[:, : layout.beams])
    channels, going = heard.rows[:, : layout.user_rows].conj(), np.arange(batch)
    iterations, converged = np.zeros(batch, int), np.zeros(batch, bool)
    now = _receive(channels, beams, layout)
    objective = np.repeat(now.rate[:, None], max_iterations + 1, axis=1) if trace else None
    for step in range(1, max_iterations + 1):
        if not len(going):
            break
        following = _transmit(channels[going], now)
        then = _receive(channels[going], following, layout)
        rose = then.rate >= now.rate * (1 - _ROUNDING)  # only rounding can make it fall
        converged[going] = ~rose | (power_of(following - beams[going]) < tolerance**2)
        beams[going[rose]], iterations[going] = following[rose], step
        if objective is not None:
            objective[going[rose], step:] = then.rate[rose, None]
        left = ~converged[going]
        going, now = going[left], _Reception(*(part[left] for part in then))
    return Result(np.ascontiguousarray(beams), iterations, converged, objective)


def _receive(channels: np.ndarray, beams: np.ndarray, layout: Layout) -> _Reception:
    users, antennas, streams = layout.users, layout.user_antennas, layout.streams
    heard = (channels @ beams.mT).reshape(len(beams), users, antennas, layout.beams)
    is_own = np.eye(users).repeat(streams, axis=1)[:, None, :]
    own = (heard * is_own).reshape(*heard.shape[:3], users, streams).sum(axis=3)
    others = heard * (1 - is_own)
    weighted = _solve(others @ others.conj().mT + np.eye(antennas), own)
    weights = own.conj().mT @ weighted + np.eye(streams)
    rate = np.linalg.slogdet(weights).logabsdet.sum(axis=1) / np.log(2)
    return _Reception(rate, weighted, _solve(weights, np.eye(streams)))


def _transmit(channels: np.ndarray, now: _Reception) -> np.ndarray:
    """(Gᴴ W G + μ I)⁻¹ Gᴴ W for G = Uᴴ H, through a system with one row for each stream."""
    batch, users, antennas, streams = now.weighted.shape
    combiners, count = now.weighted @ now.errors, users * streams
    combined = combiners.conj().mT @ channels.reshape(batch, users, antennas, -1)
    combined = combined.reshape(batch, count, -1)
    multiplier = (now.weighted * combiners.conj()).real.reshape(batch, -1).sum(axis=1)
    errors = np.einsum("bkij,kl->bkilj", now.errors, np.eye(users)).reshape(batch, count, count)
    system = combined @ combined.conj().mT + (multiplier[:, None, None] + 1e-300) * errors
    return unit(_solve(system, combined).conj())


def _solve(matrices: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve positive definite systems, lifted so that rounding cannot leave them singular."""
    if matrices.shape[-1] == 1:
        return right / matrices.real
    return np.linalg.solve(matrices * (1 + _ROUNDING * np.eye(matrices.shape[-1])), right)
