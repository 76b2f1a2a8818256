"""The leaderboard's command, its tuned rivals, and the page that it keeps."""

from pathlib import Path

import pytest
from helpers import SAMPLES

import baselines
import secenv
from agents.leaderboard import page, roster
from baselines.tuning import tune
from secenv.cli import main
from secenv.support import storage

DOCS = Path(__file__).parents[2] / "docs"


def test_a_brief_run_writes_the_page(tmp_path):
    command = ["leaderboard", "--out", str(tmp_path), "--runs", str(tmp_path / "runs")]
    command += ["--presets", "single-user", "--seeds", "2", "--episodes", "8", "--effort", "0.0001"]
    assert main(command) == 0
    results = storage.read_json(tmp_path / "leaderboard.json", "leaderboard")
    rows = {row["label"]: row for row in results["boards"]["single-user"]["rows"]}
    run = tmp_path / "runs/unfolded-precode-default-effort-0.0001/1"
    again = baselines.compare(["js-gpip", run], "single-user", episodes=8, slots=4, seed=1).policies
    assert rows["js-gpip"]["mean"] == pytest.approx(again["js-gpip"]["mean"])
    assert rows["unfolded"]["seed_means"][1] == pytest.approx(again[str(run)]["mean"])
    assert "| **unfolded** |" in (tmp_path / "leaderboard.md").read_text()
    assert main(command) == 2


def test_tuning_finds_that_covariance_csi_wants_more_noise():
    _, spec = tune("knobs", secenv.make_scenario("covariance", slots=2), 100)
    result = baselines.compare(["js-gpip-cov", spec], "covariance", episodes=300, slots=2)
    assert result.policies[spec]["gain_ci"][0] > 0


def test_by_default_neither_always_nor_never_is_best():
    policies = ["schedule:period=3,iterations=2,between=1"]
    policies += [f"schedule:period=1,iterations={n}" for n in (1, 2, 3)]
    policies += [f"schedule:period=1000,between={n}" for n in (0, 1)]
    _, *extremes = baselines.compare(policies, "tracking", episodes=24, slots=50).policies.values()
    assert all(extreme["gain_ci"][1] < 0 for extreme in extremes)


@pytest.mark.parametrize(
    ("target", "met"),
    [
        ({"share": None, "gain_ci": [0.01, 1]}, True),
        ({"share": None, "gain_ci": [-0.01, 1]}, False),
        ({"share": 1.03, "ratio": 1.029}, False),
    ],
)
def test_a_target_can_be_missed(target, met):
    assert page.met(target) is met


def test_the_published_page_is_what_its_numbers_give():
    results = storage.read_json(DOCS / "leaderboard.json", "leaderboard")
    assert page.markdown(results) == (DOCS / "leaderboard.md").read_text(encoding="utf-8")
    assert results["boards"].keys() == secenv.channel.scenario.PRESETS.keys()
    assert len(results["targets"]) == len(roster.TARGETS)


def test_the_stored_sample():
    results = storage.read_json(SAMPLES / "leaderboard-v1.json", "leaderboard")
    assert "## `single-user`" in page.markdown(results)
