"""Each receiver's second moment Q = Σ (x xᴴ + E) over its antennas, on lanes.

A Hermitian matrix is packed into one vector: the conjugate of its lower triangle, row by row, with
the entries off the diagonal times √2. The trace of a product is then a real dot product.
"""

import math

import numpy as np

from secenv.compiled.algebra import cholesky
from secenv.compiled.grids import Grid, complexes, gather
from secenv.compiled.kernel import inline, inner, step
from secenv.compiled.lanes import Lanes, cartesian, conj_times, maximum, real
from secenv.model.layout import Layout

LEAST_RIDGE = 1e-14
"""As a share of the trace."""
_ROOT_2 = math.sqrt(2)


@step
def packed(count: int, size: int) -> Grid:
    """`count` zero matrices of `size` × `size`."""
    return complexes((count, size * (size + 1) // 2))


@inline
def rows_of(layout: Layout, receiver: int) -> tuple[int, int]:
    """Where a receiver's rows begin and end. The users come first, and colluders stand apart."""
    users = min(receiver, layout.users)
    begin = users * layout.user_antennas + (receiver - users) * layout.eavesdropper_antennas
    count = layout.user_antennas if receiver < layout.users else layout.eavesdropper_antennas
    return begin, begin + count


@inner
def receive(
    rows: Grid, unknown: np.ndarray, b: int, layout: Layout, kept: int, moments: Grid
) -> None:
    """Pack the moments of members `b` onwards. A user counts only its first `kept` rows."""
    exact = len(rows) - unknown.shape[1]
    for receiver in range(len(moments)):
        begin, end = rows_of(layout, receiver)
        count = kept if receiver < layout.users else end - begin
        pack_outer(rows, begin, begin + count, moments, receiver)
        share = count / (end - begin)
        for row in range(max(begin, exact), end):
            entry = 0
            for i in range(rows.shape[1]):
                for j in range(i + 1):
                    scale = share if i == j else share * _ROOT_2
                    moments[receiver, entry] += gather(unknown, (b, row - exact, j, i)) * scale
                    entry += 1


@inner
def pack_outer(vectors: Grid, begin: int, end: int, out: Grid, index: int) -> None:
    """out[index] = Σ v vᴴ over vectors begin to end."""
    entry = 0
    for i in range(vectors.shape[1]):
        for j in range(i + 1):
            total = cartesian(0.0, 0.0)
            for c in range(begin, end):
                total += conj_times(vectors[c, i], vectors[c, j])
            out[index, entry] = total * (1.0 if i == j else _ROOT_2)
            entry += 1


@inner
def pack_columns(vectors: Grid, begin: int, out: Grid, index: int) -> None:
    """out[index] = the Hermitian matrix whose columns are the vectors from `begin`."""
    entry = 0
    for i in range(vectors.shape[1]):
        for j in range(i + 1):
            out[index, entry] = vectors[begin + i, j] * (1.0 if i == j else _ROOT_2)
            entry += 1


@inline
def trace(matrices: Grid, index: int, size: int) -> Lanes:
    """The sum of a matrix's diagonal."""
    total = real(0.0)
    for i in range(size):
        total += matrices[index, i * (i + 3) // 2].real
    return total


@inner
def product_trace(x: Grid, i: int, y: Grid, j: int) -> Lanes:
    """tr(x[i] y[j]) of two positive semidefinite matrices: what a receiver hears of a signal."""
    even = odd = real(0.0)
    for entry in range(x.shape[1]):
        even += x[i, entry].real * y[j, entry].real
        odd += x[i, entry].imag * y[j, entry].imag
    return maximum(even + odd, 0.0)


@inner
def factorise(moments: Grid, weights: Grid, count: int, ridge: Lanes, factor: Grid) -> None:
    """The `cholesky` factor of ridge × I + Σ weight × Q, over the first `count` moments.

    A ridge that would be lost in the sum's rounding is raised, lest the factor overflow.
    """
    entry, whole = 0, real(0.0)
    for r in range(count):
        whole += trace(moments, r, len(factor)) * weights[r]
    ridge = maximum(ridge, LEAST_RIDGE * whole)
    for i in range(len(factor)):
        for j in range(i + 1):
            total = cartesian(0.0, 0.0)
            for r in range(count):
                total += moments[r, entry] * weights[r]
            factor[i, j] = cartesian(total.real + ridge, 0.0) if i == j else total * (1 / _ROOT_2)
            entry += 1
    cholesky(factor, ridge)
