"""LAPACK for kernels whose matrices are too large for lanes."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address

from secenv.compiled.hermitian import unpack
from secenv.compiled.kernel import step

_zposv = types.ExternalFunction("secenv_zposv", types.void(*[types.voidptr] * 8))
_lock = threading.Lock()
_holders: list[Any] = []


@functools.cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    address = get_cython_function_address("scipy.linalg.cython_lapack", "zposv")
    binding.add_symbol("secenv_zposv", address)
    return ThreadpoolController().select(user_api="blas")


@contextlib.contextmanager
def engaged() -> Iterator[None]:
    """Link LAPACK, and hold it to one thread, since its rounding depends on their number."""
    with _lock:
        _holders.append(_holders[0] if _holders else _libraries().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()


@step
def solve_positive(
    packed: np.ndarray, shift: float, vectors: np.ndarray, factor: np.ndarray
) -> None:
    """Replace each row x of `vectors` by x (Q + shift I)⁻¹, for a packed semidefinite Q.

    `factor` is room for a full matrix. If rounding has left the sum indefinite, its diagonal is
    lifted until it is not.
    """
    size = len(factor)
    lower = np.full(1, ord("L"), np.uint8)  # Fortran sees the transpose
    order, count = np.full(1, size, np.int32), np.full(1, len(vectors), np.int32)
    failed = np.zeros(1, np.int32)
    for lift in (0.0, 1e-15, 1e-13, 1e-10, 1e-5):
        unpack(packed, factor, False)
        for n in range(size):
            factor[n, n] = (factor[n, n].real + shift) * (1 + size * lift)
        _zposv(
            lower.ctypes,
            order.ctypes,
            count.ctypes,
            factor.ctypes,
            order.ctypes,
            vectors.ctypes,
            order.ctypes,
            failed.ctypes,
        )
        if failed[0] == 0:
            return
    vectors.fill(0)
