"""The shipped unfolded precoder."""

import dataclasses

import numpy as np
import pytest
from helpers import CSI_MODES, open_world

import baselines
import secenv
from secenv.policies.lookup import resolve


def shipped(csi):
    return resolve("unfolded", secenv.Scenario()).precode(csi).precoder


@pytest.mark.parametrize(
    ("preset", "rival", "share"),
    [
        ("default", "js-gpip", 1.015),
        ("default", "oracle", 0.99),
        ("single-user", "js-gpip", 1),
        ("large", "js-gpip", 1),
        ("crowded", "js-gpip", 1),
        ("covariance", "js-gpip-cov", 1.02),
        ("delayed", "js-gpip-robust", 1),
    ],
)
def test_it_holds_its_own(preset, rival, share):
    result = baselines.compare([rival, "unfolded"], preset, episodes=200, slots=2, seed=5).policies
    assert result["unfolded"]["mean"] >= share * result[rival]["mean"]
    assert result["unfolded"]["iterations"] == 6


@pytest.mark.parametrize("csi", CSI_MODES)
def test_the_order_and_phase_of_receivers_do_not_matter(csi):
    link, known, _ = open_world(4, csi=csi, users=3).now
    users, theirs = np.array([2, 0, 1]), np.array([3, 1, 0, 2])

    def shuffled(link):
        changes = {"users": 1j * link.users[:, users]}
        orders = {
            "eavesdroppers": theirs,
            "eavesdropper_covariances": theirs,
            "user_covariances": users,
        }
        for name, order in orders.items():
            if getattr(link, name) is not None:
                changes[name] = getattr(link, name)[:, order]
        return dataclasses.replace(link, **changes)

    before = secenv.rates(link, shipped(known)).secrecy
    after = secenv.rates(shuffled(link), shipped(shuffled(known))).secrecy
    np.testing.assert_allclose(after, before[:, users], 0, 1e-3)


@pytest.mark.parametrize("csi", CSI_MODES)
@pytest.mark.parametrize(
    "settings",
    [
        {"eavesdroppers": 0},
        {"antennas": 1},
        {"antennas": 2, "users": 4},
        {"power_dbm": -40},
        {"power_dbm": 80},
        {"events": [secenv.Event(0, "leave", "user0"), secenv.Event(0, "leave", "eavesdropper0")]},
    ],
    ids=str,
)
def test_edge_cases_give_a_precoder(csi, settings):
    link, known, _ = open_world(16, csi=csi, **settings).now
    precoder = shipped(known)
    assert (precoder.power <= 1 + 1e-9).all()
    assert np.isfinite(secenv.rates(link, precoder).sum_secrecy).all()
