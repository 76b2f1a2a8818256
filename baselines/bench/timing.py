"""Timing rivals in turn, so that a busy machine slows both alike."""

import math
import time
import tracemalloc
from collections.abc import Callable
from typing import Any, NamedTuple

_BURST_S = 0.01


class Work(NamedTuple):
    """A call, and how many solves or steps it makes."""

    call: Callable[[], Any]
    units: int = 1


def race(seconds: float, *works: Work) -> list[float]:
    """Each work's seconds per solve or step: the best of short bursts that take turns."""
    repeats = []
    for work in works:
        work.call()  # compiles, and fills caches
        repeats.append(math.ceil(_BURST_S / _time(work, 1) / work.units))
    best, end, rounds = [math.inf] * len(works), time.perf_counter() + seconds, 0
    while rounds < 2 or time.perf_counter() < end:
        best = [
            min(so_far, _time(work, n))
            for so_far, work, n in zip(best, works, repeats, strict=True)
        ]
        rounds += 1
    return best


def _time(work: Work, repeats: int) -> float:
    started = time.perf_counter()
    for _ in range(repeats):
        work.call()
    return (time.perf_counter() - started) / repeats / work.units


def peak_bytes(call: Callable[[], Any]) -> int:
    """The most that a call has allocated at once, in Python, NumPy and the kernels."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
