"""Large Hermitian matrices in plain arrays, each packed as its upper triangle, row by row."""

import numpy as np

from secenv.compiled.kernel import step


@step
def packed_size(size: int) -> int:
    """The entries of a packed matrix."""
    return size * (size + 1) // 2


@step
def add_matrix(matrix: np.ndarray, packed: np.ndarray) -> None:
    """Add a full matrix to a packed one."""
    first = 0
    for i in range(len(matrix)):
        row, out = matrix[i, i:], packed[first:]
        for j in range(len(row)):
            out[j] += row[j]
        first += len(row)


@step
def add_outer(x: np.ndarray, packed: np.ndarray) -> None:
    """Add x xᴴ."""
    first = 0
    for i in range(len(x)):
        entry, rest, out = x[i], x[i:], packed[first:]
        for j in range(len(rest)):
            out[j] += entry * rest[j].conjugate()
        first += len(rest)


@step
def scale_diagonal(packed: np.ndarray, size: int, factor: float) -> None:
    """Multiply the diagonal."""
    first = 0
    for i in range(size):
        packed[first] *= factor
        first += size - i


@step
def unpack(packed: np.ndarray, out: np.ndarray, mirror: bool) -> None:
    """Write the upper triangle, and with `mirror` the lower one too."""
    first = 0
    for i in range(len(out)):
        row, entries = out[i, i:], packed[first:]
        for j in range(len(row)):
            row[j] = entries[j]
        for j in range(1, len(row) if mirror else 0):
            out[i + j, i] = entries[j].conjugate()
        first += len(row)


@step
def add_product(x: np.ndarray, packed: np.ndarray, out: np.ndarray) -> None:
    """Add the row x times the matrix to `out`."""
    first = 0
    for i in range(len(x)):
        entry, row, later, sums = x[i], packed[first + 1 :], x[i + 1 :], out[i + 1 :]
        total = entry * packed[first].real
        for j in range(len(later)):
            sums[j] += entry * row[j]
            total += later[j] * row[j].conjugate()
        out[i] += total
        first += len(later) + 1
