"""Functions and random draws on lanes, against NumPy and SciPy."""

import numba
import numpy as np
import pytest
from scipy import stats

from secenv.compiled.functions import exp2, gaussian, log2, phasor
from secenv.compiled.grids import gather, scatter
from secenv.compiled.lanes import LANES, cartesian

LOG2, EXP2, PHASOR, GAUSSIAN, NEXT_GAUSSIAN = range(5)


@numba.njit
def kernel(count, x, keys, out):
    for b in range(0, count, LANES):
        value, key = gather(x, (b,)), gather(keys, (b,))
        scatter(out, (b, LOG2), cartesian(log2(value), 0.0))
        scatter(out, (b, EXP2), cartesian(exp2(value), 0.0))
        scatter(out, (b, PHASOR), phasor(value))
        for draw in range(2):
            scatter(out, (b, GAUSSIAN + draw), gaussian(key, 2 * draw))


def apply(function, x):
    out = np.zeros((len(x), 5), complex)
    kernel(len(x), x, np.arange(len(x), dtype=np.uint64), out)
    return out[:, function]


def test_log2():
    x = np.concatenate([np.logspace(-300, 300, 5001), 1 + np.logspace(-15, 0, 500), [1.0, 2**0.5]])
    np.testing.assert_allclose(apply(LOG2, x), np.log2(x), rtol=1e-15)


def test_exp2():
    x = np.concatenate([np.linspace(-499, 1000, 5003), np.arange(-4, 4, 0.5)])
    np.testing.assert_allclose(apply(EXP2, x), np.exp2(x), rtol=1e-15)
    assert not apply(EXP2, np.array([-501.0, -1e300, -np.inf])).any()


def test_phasor():
    x = np.concatenate([np.linspace(-4, 4, 4001), np.linspace(-1e6, 1e6, 1004)])
    np.testing.assert_allclose(apply(PHASOR, x), np.exp(1j * np.pi * np.fmod(x, 2)), 0, 2e-15)


@pytest.mark.parametrize("draw", [GAUSSIAN, NEXT_GAUSSIAN])
def test_gaussian_is_circular_with_unit_variance(draw):
    z = apply(draw, np.ones(100_000))
    assert stats.kstest(np.abs(z) ** 2, "expon").pvalue > 1e-3
    assert stats.kstest(np.angle(z), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3


def test_gaussians_are_uncorrelated_across_keys_and_counters():
    z, following = (apply(draw, np.ones(100_000)) for draw in (GAUSSIAN, NEXT_GAUSSIAN))
    for other in (z.conj(), following, np.roll(z, 1)):
        assert abs(np.mean(z * other.conj())) < 0.015


@pytest.mark.parametrize("count", [1, LANES - 1, LANES + 1])
def test_spare_lanes_write_nothing_past_the_batch(count):
    room = np.full((count + LANES, 5), 7.0, complex)
    kernel(count, np.arange(count, dtype=float), np.zeros(1, np.uint64), room[:count])
    np.testing.assert_array_equal(room[:count, EXP2], 2.0 ** np.arange(count))
    assert (room[count:] == 7).all()
