"""The damped solver against the oracle, and against the paper's solvers under imperfect CSI."""

import pytest
from helpers import open_world, random_link, solved_rate

import secenv
from secenv.channel.scenario import PRESETS

PERFECT = [name for name, changes in PRESETS.items() if "csi" not in changes]


def unseen(count, scenario, **settings):
    world = open_world(count, scenario, **settings)
    world.reset(range(9000, 9000 + count), [0] * count)
    return world.now


def true_rate(solver, now):
    return secenv.rates(now.link, secenv.solve(solver, now.csi).precoder).sum_secrecy.mean()


@pytest.mark.parametrize("preset", PERFECT)
def test_it_comes_near_the_oracle(preset):
    now = unseen(96 if preset in ("large", "crowded") else 400, preset)
    share = true_rate("js-gpip-damped", now) / true_rate("oracle", now)
    assert share > (0.997 if preset == "default" else 0.994)


def test_effort_is_the_iterations_and_more_gives_more():
    link = unseen(100, "default").link
    efforts = [1, 5, 8, 13, 50]
    for effort in efforts:
        assert (secenv.solve("js-gpip-damped", link, effort=effort).iterations == effort).all()
    rates = [solved_rate("js-gpip-damped", link, effort=effort).mean() for effort in efforts]
    assert rates == sorted(set(rates))


def test_it_climbs_at_low_snr_where_plain_steps_are_tiny():
    now = unseen(64, "rayleigh", snr_db=-25)
    assert true_rate("js-gpip-damped", now) > 0.95 * true_rate("oracle", now)
    assert true_rate("js-gpip-damped", now) > 2 * true_rate("js-gpip", now)


@pytest.mark.parametrize(
    ("scenario", "csi", "rival"),
    [
        ("default", "covariance", "js-gpip-cov"),
        ("default", "delayed", "js-gpip-robust"),
        ("rayleigh", "estimated", "js-gpip-robust"),
        ("colluding", "delayed", "js-gpip"),
        ("colluding", "covariance", "steered"),
        ("mimo", "covariance", "steered"),
    ],
)
def test_it_is_above_the_rival_under_imperfect_csi(scenario, csi, rival):
    now = unseen(300, scenario, csi=csi)
    assert true_rate("js-gpip-damped", now) > true_rate(rival, now)


@pytest.mark.parametrize("solver", ["js-gpip-damped", "js-gpip-sampled"])
def test_a_set_effort_claims_nothing_about_convergence(solver):
    assert secenv.solve(solver, random_link(0, (4, 2, 2), (3,))).converged is None
