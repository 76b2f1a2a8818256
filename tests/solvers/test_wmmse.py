"""WMMSE against water filling and the oracle."""

import numpy as np
import pytest
from helpers import gaussian, solved_rate
from scipy.optimize import brentq

import secenv


def rayleigh(count, rows, antennas, snr_db=10, **receivers):
    channels = gaussian(np.random.default_rng(0), count, rows, antennas)
    return secenv.Link(channels, snr_db=snr_db, **receivers)


@pytest.mark.parametrize(
    "receivers", [{}, {"user_antennas": 2}, {"user_antennas": 3, "streams": 2}]
)
@pytest.mark.parametrize("snr_db", [-20, 10, 50])
def test_the_traced_sum_rate_is_true_and_never_falls(receivers, snr_db):
    link = rayleigh(8, 6, 5, snr_db, **receivers)
    solution = secenv.solve("wmmse", link, trace=True, max_iterations=30)
    assert (np.diff(solution.objective) >= -1e-12).all()
    assert (solution.objective[:, -1] > solution.objective[:, 0]).all()
    reached = secenv.rates(link, solution.precoder).sum_secrecy
    np.testing.assert_allclose(solution.objective[:, -1], reached, rtol=1e-8)


def test_one_user_with_several_streams_gets_the_water_filling_capacity():
    link = rayleigh(1, 3, 4, 0, user_antennas=3)[0]
    gains = np.linalg.svd(link.users, compute_uv=False) ** 2
    level = brentq(lambda level: np.maximum(level - 1 / gains, 0).sum() - 1, 0, 100)
    capacity = np.log2(np.maximum(level * gains, 1)).sum()
    assert solved_rate("wmmse", link, tolerance=1e-6) == pytest.approx(capacity, rel=1e-6)


def test_it_comes_near_the_oracle_where_nobody_listens():
    link = rayleigh(100, 4, 4)
    assert solved_rate("wmmse", link).mean() > 0.985 * solved_rate("oracle", link).mean()


def test_it_ignores_eavesdroppers_and_takes_a_start():
    link = rayleigh(3, 2, 4)
    overheard = secenv.Link(link.users, link.users[:, ::-1] + 1, 10)
    found = secenv.solve("wmmse", link).precoder
    np.testing.assert_array_equal(secenv.solve("wmmse", overheard).precoder.beams, found.beams)
    assert (secenv.solve("wmmse", link, start=found).iterations == 1).all()
