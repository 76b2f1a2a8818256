"""The iteration for large covariances, which LAPACK serves one member at a time.

Lanes would make a lone solve pay for eight, and their N × N matrices would outgrow the processor's
cache. The weights and the known rows' part of A v are still those of `matrices`.
"""

from typing import NamedTuple

import numpy as np

from secenv.compiled.grids import Grid, peek, poke
from secenv.compiled.kernel import step
from secenv.compiled.lanes import LANES, Lanes, pick
from secenv.compiled.lapack import solve_positive
from secenv.model.hearing import antennas_of, columns_of
from secenv.solvers.iteration import matrices
from secenv.solvers.iteration.matrices import A, B, Matrices
from secenv.solvers.iteration.problem import NOBODY, Batch, Problem, hear, make_problem

ANTENNAS = 24
"""Covariances of more antennas than this take this form."""


class Large(NamedTuple):
    """The weights, and plain arrays for one member."""

    batch: Batch
    weights: Matrices
    v: np.ndarray  # [columns, N], conjugated
    z: np.ndarray  # the same for A v
    sums: np.ndarray  # [2 (K + 1), N, N]


@step
def pose(batch: Batch) -> tuple[Problem, Large]:
    """Room to iterate on a batch."""
    p, size = make_problem(batch, None), batch.rows.shape[2]
    v = np.empty((batch.columns, size), np.complex128)
    sums = np.empty((2 * batch.layout.users + 2, size, size), np.complex128)
    return p, Large(batch, matrices.make_matrices(p, 0), v, v.copy(), sums)


@step
def weigh(p: Problem, large: Large, v: Grid, alpha: Lanes, measure: bool) -> Lanes:
    """Set the weights at the unit iterate v. Returns the smoothed objective if `measure` asks."""
    listen(p, large, v)
    return matrices.weigh_heard(p, large.weights, alpha, measure)


@step
def listen(p: Problem, large: Large, v: Grid) -> None:
    """Fill the ear with what is heard of v."""
    hear(p, v)
    blur, sent = large.weights.ear.blur, large.sums[: p.layout.users + 1]
    for lane in range(LANES):
        member = p.members[lane]
        if member == NOBODY:
            continue
        _fetch(v, lane, large.v)
        for group in range(len(sent)):
            begin, end = columns_of(p.layout, group, len(v))
            sent[group].fill(0)
            if begin < end:
                np.dot(np.conj(large.v[begin:end]).T, large.v[begin:end], sent[group])
        powers = np.dot(_flat(large.batch.unknown[member]), _flat(sent).T)
        for u in range(len(powers)):
            for group in range(len(sent)):
                poke(blur, (len(blur) - len(powers) + u, group), lane, max(powers[u, group], 0.0))


@step
def update(p: Problem, large: Large, v: Grid, out: Grid) -> None:
    """Write the next iterate, unnormalised, to `out`, using the weights that `weigh` set at v."""
    matrices.multiply_by_a(p, large.weights, v, out)
    for lane in range(LANES):
        if p.members[lane] != NOBODY:
            _fetch(v, lane, large.v)
            _fetch(out, lane, large.z)
            _update_member(p, large, lane)
            for c in range(len(out)):
                for n in range(out.shape[1]):
                    poke(out, (c, n), lane, large.z[c, n].conjugate())


@step
def _update_member(p: Problem, large: Large, lane: int) -> None:
    """Add the unknown parts to A v, and divide by B. Conjugated rows multiply from the left."""
    rows, covariances = large.batch.rows[p.members[lane]], large.batch.unknown[p.members[lane]]
    groups = p.layout.users + 1
    diagonals, weighted = _lane_weights(p, large.weights.weights, lane, rows, len(covariances))
    np.dot(diagonals, _flat(covariances), _flat(large.sums))
    for group in range(groups):
        begin, end = columns_of(p.layout, group, len(large.v))
        if begin == end:
            continue
        z, block = large.z[begin:end], large.sums[B * groups + group]
        _add(np.dot(large.v[begin:end], large.sums[A * groups + group]), z)
        _add(np.dot(rows.T, weighted[group]), block)
        for n in range(len(block)):
            block[n, n] += pick(p.identity[B], lane)
        solve_positive(block, z)


@step
def _lane_weights(
    p: Problem, weights: Grid, lane: int, rows: np.ndarray, unknown: int
) -> tuple[np.ndarray, np.ndarray]:
    """The covariances' weights `[2 (K + 1), U]`, and B's times conj(X), `[K + 1, rows, N]`."""
    groups, exact = weights.shape[1], len(rows) - unknown
    diagonals = np.empty((2 * groups, unknown))
    weighted = np.zeros((groups, *rows.shape), np.complex128)
    receiver = first = 0
    while first < len(rows):
        count = antennas_of(p.layout, receiver)[1]
        for group in range(groups):
            for row in range(first, first + count):
                for side in range(2 if row >= exact else 0):
                    weight = peek(weights, (side, group, row, row - first), lane)
                    diagonals[side * groups + group, row - exact] = weight.real
                for j in range(count):
                    weight = peek(weights, (B, group, row, j), lane)
                    for n in range(rows.shape[1]):
                        weighted[group, row, n] += weight * rows[first + j, n].conjugate()
        receiver, first = receiver + 1, first + count
    return diagonals, weighted


@step
def _fetch(grid: Grid, lane: int, out: np.ndarray) -> None:
    """The conjugate of one lane."""
    for c in range(len(grid)):
        for n in range(grid.shape[1]):
            out[c, n] = peek(grid, (c, n), lane).conjugate()


@step
def _add(values: np.ndarray, total: np.ndarray) -> None:
    for i in range(total.shape[0]):
        for j in range(total.shape[1]):
            total[i, j] += values[i, j]


@step
def _flat(stack: np.ndarray) -> np.ndarray:
    """Complex matrices as real vectors, whose dot product is tr(AB) if they are Hermitian."""
    return stack.reshape(len(stack), stack.shape[1] ** 2).view(np.float64)
