"""The soak passes on the real environments, covers the edges, and fails on each planted fault."""

import json
import re

import numpy as np
import pytest

from baselines.soak import run as soaking
from baselines.soak.cases import FLAWS, draw_case
from baselines.soak.run import RefusedError, SoakError, Trial, soak
from secenv import InputError
from secenv.cli import main
from secenv.envs.loop import TASKS, SlotLoop

CASE = {"task": "Tune", "num_envs": 2, "seed": 0, "settings": {"antennas": 3}}


def plant(monkeypatch, fault):
    """Have `fault(loop, observations, rewards, info)` tamper with every step."""
    transmit = SlotLoop.transmit

    def faulty(loop, decision):
        answer = transmit(loop, decision)
        fault(loop, *answer)
        return answer

    monkeypatch.setattr(SlotLoop, "transmit", faulty)


def test_a_short_soak_passes(capsys):
    assert main(["soak", "--steps", "3000"]) == 0
    said = capsys.readouterr().out
    passed, refused = (
        int(re.search(rf"(\d+) {words}", said)[1]) for words in ("scenarios", "more")
    )
    assert refused < passed / 3


def test_only_making_an_environment_may_refuse(monkeypatch):
    with pytest.raises(RefusedError):
        Trial(CASE | {"settings": {"streams": 2}}).play(1)

    def refuse(*_):
        raise InputError("too late")

    plant(monkeypatch, refuse)
    with pytest.raises(SoakError, match="too late") as caught:
        Trial(CASE).play(1)
    assert not isinstance(caught.value, RefusedError)


def test_the_cases_reach_the_edges():
    rng = np.random.default_rng(0)
    cases = json.loads(json.dumps([draw_case(rng) for _ in range(400)]))
    settings = [case["settings"] for case in cases]
    assert len({(case["task"], case["settings"]["csi"]) for case in cases}) == 4 * len(TASKS)
    assert {s["channels"]["flaw"] for s in settings if "channels" in s} == set(FLAWS)
    assert any(s["users"] >= s["antennas"] > 1 for s in settings)
    assert any("events" in s for s in settings)
    for key, values in {
        "antennas": [1],
        "eavesdroppers": [0],
        "noise_columns": [0],
        "power_dbm": [-40, 80],
        "snr_db": [-40, 80, [-40, 80]],
        "fading": ["one-ring", "rayleigh"],
        "rice_db": [-100, 100],
        "csi_error": [0, 1],
        "user_antennas": [3],
        "eavesdropper_antennas": [4],
        "streams": [2],
        "colluding": [True],
        "cancelling": [True],
        "curious_users": [True],
        "array": ["linear", "circular"],
        "ring_radius_m": [0, 3],
        "eavesdropper_motion": ["follow", "roam", "stand"],
    }.items():
        assert all(any(s.get(key) == value for s in settings) for value in values)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda loop, seen, rewards, info: seen.fill(1e6), "outside its space"),
        (lambda loop, seen, rewards, info: seen.fill(np.nan), "outside its space"),
        (lambda loop, seen, rewards, info: rewards.fill(np.nan), "reward is not finite"),
        (lambda loop, seen, rewards, info: info["user_rates"].fill(np.inf), "user_rates is not"),
        (lambda loop, *_: setattr(loop, "columns", loop.columns * 1.000001), "the power is 1.0"),
        (lambda *_: np.zeros(1) / 0, "RuntimeWarning"),
    ],
)
def test_each_check_of_a_step_can_fail(monkeypatch, fault, message):
    assert Trial(CASE).play(3) == 6
    plant(monkeypatch, fault)
    with pytest.raises(SoakError, match=message) as caught:
        Trial(CASE).play(3)
    assert json.dumps(CASE) in str(caught.value)


def test_a_failure_gives_the_settings_and_an_exit_code(monkeypatch, capsys):
    plant(monkeypatch, lambda loop, seen, rewards, info: rewards.fill(np.nan))
    assert main(["soak", "--steps", "10"]) == 1
    assert 'reward is not finite, in {"task": "Tune"' in capsys.readouterr().err


@pytest.mark.parametrize("kind", [pytest.param("resident", marks=pytest.mark.slow), "blocks"])
def test_a_leak_inside_an_environment_is_found(monkeypatch, kind):
    if kind == "resident" and not soaking._memory().resident:
        pytest.skip("this system does not tell its resident memory")

    def leak(loop, *_):
        lost = np.ones(3 << 20, np.uint8) if kind == "resident" else [[] for _ in range(500)]
        loop.__dict__.setdefault("leaked", []).append(lost)

    plant(monkeypatch, leak)
    with pytest.raises(SoakError, match=r"memory grew .* steps=10 and seed=0"):
        soak(10)
