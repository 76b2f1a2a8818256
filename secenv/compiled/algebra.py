"""Small dense linear algebra on lanes. Vectors are the rows of a grid."""

import numpy as np

from secenv.compiled.functions import inverse_root
from secenv.compiled.grids import Grid, complexes, gather, reals
from secenv.compiled.kernel import inline, inner, step
from secenv.compiled.lanes import (
    Lanes,
    abs2,
    any_lane,
    cartesian,
    conj_times,
    maximum,
    real,
    sqrt,
    where,
)

_DEPENDENT = 1e-26
"""A vector adds no direction if less than this share of its power is new."""


@step
def load(array: np.ndarray, first: int) -> Grid:
    """Members `first` onwards of a complex `[batch, vectors, length]` array, as a grid."""
    grid = complexes(array.shape[1:])
    for i in range(grid.shape[0]):
        for n in range(grid.shape[1]):
            grid[i, n] = gather(array, (first, i, n))
    return grid


@inline
def dot(x: Grid, i: int, y: Grid, j: int, length: int) -> Lanes:
    """x[i]ᴴ y[j] over the first `length` entries."""
    total = cartesian(0.0, 0.0)
    for n in range(length):
        total += conj_times(x[i, n], y[j, n])
    return total


@inline
def add_multiple(x: Grid, i: int, factor: Lanes, y: Grid, j: int, length: int) -> None:
    """x[i] += factor y[j] over the first `length` entries."""
    for n in range(length):
        x[i, n] += factor * y[j, n]


@inner
def power(x: Grid, begin: int, end: int) -> Lanes:
    """The squared norm of vectors begin to end together."""
    total = real(0.0)
    for i in range(begin, end):
        for n in range(x.shape[1]):
            total += abs2(x[i, n])
    return total


@inner
def rescale(x: Grid, begin: int, end: int, factor: Lanes) -> None:
    """Multiply vectors begin to end by a real factor."""
    for i in range(begin, end):
        for n in range(x.shape[1]):
            x[i, n] *= factor


@step
def orthonormalise(vectors: Grid, least_power: float) -> Grid:
    """Replace `vectors` by an orthonormal basis (Gram–Schmidt); return their coordinates in it.

    The coordinates are lower triangular. A vector that adds no direction leaves a zero in the
    basis, which reveals the rank. Powers below `least_power` are judged as if they were that.
    """
    count, length = vectors.shape
    coordinates = complexes((count, count))
    for i in range(count):
        left = power(vectors, i, i + 1)
        negligible = _DEPENDENT * maximum(left, least_power)
        unsure = left > negligible
        while any_lane(unsure):  # a pass that cancels most of a vector leaves rounding behind
            for j in range(i):
                overlap = dot(vectors, j, vectors, i, length) * where(unsure, 1.0, 0.0)
                coordinates[i, j] += overlap
                add_multiple(vectors, i, overlap * -1.0, vectors, j, length)
            before, left = left, power(vectors, i, i + 1)
            unsure &= (left < 0.05 * before) & (left > negligible)
        factor = where(left > negligible, inverse_root(left), 0.0)
        coordinates[i, i] = cartesian(left * factor, 0.0)
        rescale(vectors, i, i + 1, factor)
    return coordinates


@inner
def cholesky(matrix: Grid, least_pivot: Lanes) -> None:
    """Factor a Hermitian matrix, given by its lower triangle, as L Lᴴ in place.

    The diagonal receives 1/L[i, i]. Pivots that rounding has eaten are lifted to `least_pivot`
    (a known bound on the eigenvalues) or to the rounding level, so the factor stays finite.
    """
    for i in range(matrix.shape[0]):
        pivot = matrix[i, i].real
        least = maximum(least_pivot, 1e-15 * pivot)
        for j in range(i):
            matrix[i, j] = (matrix[i, j] - dot(matrix, j, matrix, i, j)) * matrix[j, j].real
            pivot -= abs2(matrix[i, j])
        matrix[i, i] = cartesian(1.0 / sqrt(maximum(pivot, least)), 0.0)


@inner
def solve_lower(factor: Grid, x: Grid, begin: int, end: int) -> None:
    """Replace vectors begin to end by L⁻¹ times them, for a `cholesky` factor."""
    for i in range(factor.shape[0]):
        for c in range(begin, end):
            value = x[c, i]
            for j in range(i):
                value -= factor[i, j] * x[c, j]
            x[c, i] = value * factor[i, i].real


@inner
def solve_upper(factor: Grid, x: Grid, begin: int, end: int) -> None:
    """Replace vectors begin to end by L⁻ᴴ times them, for a `cholesky` factor."""
    size = factor.shape[0]
    for i in range(size - 1, -1, -1):
        for c in range(begin, end):
            value = x[c, i]
            for j in range(i + 1, size):
                value -= conj_times(factor[j, i], x[c, j])
            x[c, i] = value * factor[i, i].real


@inline
def sum_of_others(values: Grid, count: int, base: Lanes, out: Grid) -> Lanes:
    """out[k] = base + the first `count` values but the k-th; return base + all of them.

    Subtracting from the total instead would lose an interference that is far below its signal.
    """
    total = base
    for k in range(count):
        out[k] = total
        total += values[k]
    later = real(0.0)
    for k in range(count - 1, -1, -1):
        out[k] += later
        later += values[k]
    return total


@step
def load_reals(array: np.ndarray, first: int) -> Grid:
    """Members `first` onwards of a real `[batch, length]` array, as a grid."""
    grid = reals(array.shape[1:])
    for i in range(len(grid)):
        grid[i] = gather(array, (first, i))
    return grid
