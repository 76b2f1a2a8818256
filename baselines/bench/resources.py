"""The use of the machine: the share of its arithmetic, memory over a long run, and start-up."""

import gc
import subprocess
import sys
import time
import tracemalloc
from typing import Any

import numpy as np

from baselines.bench import workloads
from baselines.bench.timing import Work, race
from secenv.compiled.grids import gather, scatter
from secenv.compiled.kernel import Kernel
from secenv.compiled.lanes import LANES
from secenv.compiled.threads import thread_count

_ROUNDS = 2_000_000
_CHAINS = 12
_FIRST_STEP = (
    "import gymnasium as gym, secenv; env = gym.make('secenv/Tune-v0'); "
    "env.reset(); env.step(env.action_space.sample())"
)


def measure(seconds: float, steps: int) -> dict[str, Any]:
    """All three, with memory watched over `steps`."""
    return {
        "arithmetic": _arithmetic(seconds),
        "long_run": _long_run(steps),
        "first_step_seconds": _first_step(),
    }


def _long_run(steps: int) -> dict[str, int]:
    """The memory in use after the first episode of a long run, and after the last."""
    tracemalloc.start()
    try:
        work, held = workloads.steps("secenv/Tune-v0", workloads.BATCH), []
        for _ in range(max(-(-steps // work.units), 2)):
            work.call()
            gc.collect()
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    return {"steps": len(held) * work.units, "first_bytes": held[0], "last_bytes": held[-1]}


def _first_step() -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", _FIRST_STEP], check=True)
    return time.perf_counter() - started


def _arithmetic(seconds: float) -> dict[str, float]:
    users, eavesdroppers, iterations = 4, 4, 20
    link = workloads.draws(8 * workloads.BATCH, users=users, eavesdroppers=eavesdroppers)
    solve, operation = race(seconds, workloads.fixed_solves(link, iterations), _peak())
    flops = iterations * _iteration_flops(users, eavesdroppers)
    return {"kernel_gflops": flops / solve / 1e9, "peak_gflops": 1 / operation / 1e9}


def _iteration_flops(users: int, eavesdroppers: int) -> int:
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


def _peak() -> Work:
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
