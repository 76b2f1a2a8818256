"""The 95 % intervals cover what they claim to."""

import numpy as np
import pytest
from scipy import signal

from baselines.comparing.report import with_margin
from baselines.comparing.statistics import interval, interval_over_seeds, serial_interval


def coverage(method, samples):
    low, high = np.transpose([method(sample) for sample in samples])
    return np.mean((low < 0) & (high > 0))


@pytest.mark.parametrize("episodes", [2, 5, 50])
def test_coverage_over_episodes(episodes):
    samples = np.random.default_rng(0).normal(size=(2000, episodes))
    assert coverage(interval, samples) == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize(("of_seeds", "of_episodes"), [(1, 0), (0, 1), (1, 2)])
def test_coverage_over_training_seeds_and_episodes(of_seeds, of_episodes):
    normal = np.random.default_rng(1).normal
    samples = of_seeds * normal(size=(1500, 5, 1)) + of_episodes * normal(size=(1500, 1, 20))
    samples += 0.3 * normal(size=samples.shape)
    assert coverage(interval_over_seeds, samples) == pytest.approx(0.95, abs=0.02)


def test_few_or_equal_values():
    assert interval(np.array([3.0])) is None
    assert interval(np.full(4, 3.0)) == interval_over_seeds(np.full((2, 4), 3.0)) == [3, 3]
    assert interval_over_seeds(np.arange(4.0)[None]) == interval(np.arange(4.0))


@pytest.mark.parametrize("correlation", [0, 0.7])
def test_the_serial_interval_covers_correlated_episodes(correlation):
    noise = np.random.default_rng(0).normal(size=(1000, 80))
    series = signal.lfilter([1], [1, -correlation], noise)[:, 30:]
    assert 0.92 < np.mean([low < 0 < high for low, high in map(serial_interval, series)]) < 0.99


def test_a_small_margin_gets_the_decimals_that_show_it():
    assert with_margin(18.4142, [17.9, 18.94], ".2f") == "18.41 ± 0.52"
    assert with_margin(0.01234, [0.0121, 0.0125], "+.3f") == "+0.0123 ± 0.0002"
    assert with_margin(1.0, [1.0, 1.0], ".2f") == "1.00 ± 0.00"
