"""The kernel's arithmetic, counted, and the machine's peak, measured."""

import numpy as np

from baselines.bench.timing import Work
from secenv.compiled.grids import gather, scatter
from secenv.compiled.kernel import Kernel
from secenv.compiled.lanes import LANES
from secenv.compiled.threads import thread_count

_ROUNDS = 2_000_000
_CHAINS = 12


def iteration_flops(users: int, eavesdroppers: int) -> int:
    """The real operations in one iteration's matrix work, for exact channels and N ≥ K + M.

    Only products that the mathematics needs count: no padding, logarithms or scalings.
    """
    size = users + eavesdroppers
    triangle = size * (size + 1) // 2
    hearing_and_a = 2 * size * triangle
    building_b = size * (size + 1) * (size + 2) // 6
    cholesky = size * (size * size - 1) // 6
    solves = (2 * size + users) * (triangle - size) + 2 * users * size
    return 8 * (hearing_and_a + building_b + cholesky + solves)


def peak() -> Work:
    """Independent multiply-adds in registers on every thread; its units are real operations."""
    values = np.ones(thread_count() * LANES)
    return Work(
        lambda: _multiply_add(len(values), LANES, values), 2 * _CHAINS * _ROUNDS * len(values)
    )


@Kernel
def _multiply_add(begin: int, end: int, values: np.ndarray) -> None:
    for first in range(begin, end, LANES):
        x = gather(values, (first,))
        a, b, c, d, e, f = x, x + 1.0, x + 2.0, x + 3.0, x + 4.0, x + 5.0
        g, h, i, j, k, m = x + 6.0, x + 7.0, x + 8.0, x + 9.0, x + 10.0, x + 11.0
        for _ in range(_ROUNDS):
            a, b, c, d = a * 0.5 + x, b * 0.5 + x, c * 0.5 + x, d * 0.5 + x
            e, f, g, h = e * 0.5 + x, f * 0.5 + x, g * 0.5 + x, h * 0.5 + x
            i, j, k, m = i * 0.5 + x, j * 0.5 + x, k * 0.5 + x, m * 0.5 + x
        scatter(values, (first,), (a + b + c + d + e + f + g + h + i + j + k + m) / (2 * _CHAINS))
