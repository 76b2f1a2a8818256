"""Compiling kernels on first use, and running them across threads."""

import functools
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

from secenv import checks
from secenv.compiled.cache import KernelCache
from secenv.compiled.lanes import LANES

_Function = TypeVar("_Function", bound=Callable[..., Any])


def step(function: _Function) -> _Function:
    """Mark a function that kernels call."""
    return register_jitable(error_model="numpy")(function)


def inner(function: _Function) -> _Function:
    """Mark a hot step that allocates nothing, and so can go without reference counting."""
    return register_jitable(error_model="numpy", _nrt=False)(function)


def inline(function: _Function) -> _Function:
    """Mark an `inner` step that is small enough to be copied into its callers."""
    return register_jitable(error_model="numpy", _nrt=False, forceinline=True)(function)


def summing(function: _Function) -> _Function:
    """Mark a step on plain arrays whose sum the compiler may reorder, and so vectorise."""
    return register_jitable(error_model="numpy", _nrt=False, fastmath={"reassoc"})(function)


class Kernel:
    """A compiled `function(begin, end, *arguments)` that serves members begin to end of a batch.

    Arrays must be C-ordered and writable; any other kind costs a further compilation.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._compiled: Callable[..., Any] | None = None
        self.__doc__ = function.__doc__

    def __call__(self, batch: int, grain: int, *arguments: Any) -> None:
        """Serve `batch` members. A further thread is used for every `grain` of them."""
        compiled = self._compiled or self._compile(arguments)
        if batch < 2 * grain or (threads := min(thread_count(), batch // grain)) == 1:
            compiled(0, batch, *arguments)
            return
        share = -(-batch // (threads * LANES)) * LANES
        others = [
            _pool().submit(compiled, begin, min(begin + share, batch), *arguments)
            for begin in range(share, batch, share)
        ]
        compiled(0, min(share, batch), *arguments)
        for other in others:
            other.result()

    def alone(self, batch: int, *arguments: Any) -> Any:
        """Serve `batch` members on this thread, and return what the function does."""
        return (self._compiled or self._compile(arguments))(0, batch, *arguments)

    def _compile(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        with _compiling:
            compiled = numba.njit(nogil=True, error_model="numpy")(self._function)
            compiled._cache = KernelCache(self._function)
            compiled(0, 0, *arguments)
        self._compiled = compiled
        return compiled


def order_by_work(work: np.ndarray) -> np.ndarray:
    """The order in which a kernel serves members fastest, given what sets the work of each.

    Members that share lanes wait for each other, so like ones are grouped. Threads take
    consecutive members, so the groups are then mixed evenly.
    """
    return np.argsort(work, kind="stable")[_mixed_groups(len(work))]


@functools.lru_cache(8)
def _mixed_groups(batch: int) -> np.ndarray:
    group = np.arange(batch) // LANES
    golden_steps = group * (5**0.5 - 1) / 2 % 1
    return np.argsort(np.where(group < batch // LANES, golden_steps, 1.0), kind="stable")


def thread_count() -> int:
    """How many threads a batch may use: `SECENV_THREADS`, or else numba's default."""
    text = os.environ.get("SECENV_THREADS")
    if not text:
        return int(numba.config.NUMBA_NUM_THREADS)
    return checks.whole("SECENV_THREADS", int(text) if text.isdecimal() else text, 1, _MOST_THREADS)


# Python threads over kernels that release the GIL survive a fork and share nothing with torch's
# OpenMP runtime; numba's own threading layers each fail at one of those, or at reentrancy.
@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_MOST_THREADS, thread_name_prefix="secenv")


def _after_fork() -> None:
    global _compiling
    _compiling = threading.Lock()
    _pool.cache_clear()


_MOST_THREADS = 1024
_compiling = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
