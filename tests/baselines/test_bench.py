"""The benchmark measures what it says. Nothing here depends on how fast the machine is."""

import json
import re

import numpy as np
import pytest
from helpers import SAMPLES, stacked

from baselines.bench import growth, iteration, solvers, workloads
from baselines.bench.report import report
from baselines.bench.timing import peak_bytes
from secenv.channel.scenario import CSI_MODES
from secenv.cli import main
from secenv.support import storage

EVERYTHING = {"user_antennas": 2, "streams": 1, "cancelling": True, "curious_users": True}


@pytest.fixture
def bench(tmp_path, monkeypatch, capsys):
    """Run the command at tiny sizes, and return its results and what it printed."""
    monkeypatch.setattr(workloads, "BATCH", 2)
    monkeypatch.setattr(iteration, "SIZES", [(6, 2, 2)])
    monkeypatch.setattr(growth, "USUAL", {"batch": 1, "slots": 1, "users": 1})
    monkeypatch.setattr(growth, "ANTENNAS_FOR_USERS", 12)
    monkeypatch.setattr(solvers, "SCA_DRAWS", 1)

    def run(*words):
        file = tmp_path / "bench.json"
        assert main(["bench", *words, "--seconds", "0", "--steps", "1", "--out", str(file)]) == 0
        return json.loads(file.read_text()), capsys.readouterr().out

    return run


@pytest.mark.parametrize("csi", CSI_MODES)
@pytest.mark.parametrize("receivers", [*iteration.RECEIVERS.values(), EVERYTHING], ids=str)
def test_the_numpy_yardsticks_do_the_same_work(csi, receivers):
    ours, theirs = iteration.beside_numpy(1 if receivers else 3, csi, users=3, **receivers)
    found = ours.call()
    columns = stacked(found.precoder) if hasattr(found, "precoder") else found.columns.mT
    assert np.all(found.iterations == workloads.ITERATIONS)
    np.testing.assert_allclose(theirs.call(), columns, 0, 1e-7)


def test_peak_memory_sees_what_is_freed_again():
    assert 8e6 <= peak_bytes(lambda: np.ones(10**6).sum()) < 9e6


def test_the_grids_cover_every_mode_and_only_chosen_sections_run(bench):
    results, printed = bench("growth", "lone")
    assert list(results)[-3:] == ["packages", "lone", "growth"]
    cells = [(row["receivers"], row["csi"]) for row in results["lone"]]
    assert cells == [(name, csi) for name in iteration.RECEIVERS for csi in CSI_MODES]
    assert [row["csi"] for row in results["growth"]] == list(CSI_MODES) * 3
    assert printed == report(results) + "\n"


def test_pendulum_has_one_time_for_every_row(bench):
    results, printed = bench("batches", "environments", "--markdown")
    beside = [row for row in results["environments"] if "Pendulum" in row["beside"]]
    assert len(beside) > 1
    assert len({row["their_seconds"] for row in beside}) == 1
    for row in results["batches"] + results["environments"]:
        assert row["ratio"] == row["their_seconds"] / row["seconds"]
        assert f"\n| {row['work']} | " in printed


def test_the_damped_solver_is_timed_at_the_rate_of_sca(bench):
    pytest.importorskip("cvxpy")
    results, _ = bench("solvers")
    sca, damped = results["solvers"][3:5]
    assert sca["solver"] == "sca"
    assert damped["solver"].startswith("js-gpip-damped:effort=")
    assert (damped["rate"] >= sca["rate"]) == (results["notes"] == [])


def test_sca_is_left_out_without_its_extra(bench, monkeypatch):
    monkeypatch.setattr(solvers, "find_spec", lambda _: None)
    results, printed = bench("solvers")
    plain, damped, oracle = (row["rate"] for row in results["solvers"])
    assert plain < damped <= oracle + 1e-3
    assert "sca is left out, since it needs the extra cvx" in printed


@pytest.mark.slow
def test_resources(bench):
    """Slow for its new process, and for the kernel that measures the machine's peak."""
    results, printed = bench("resources")
    assert results["long_run"]["steps"] == 800
    assert "GFLOP/s" in printed


@pytest.mark.parametrize(
    ("words", "cure"), [(["grwth"], "growth"), (["--json", "--markdown"], "keep one")]
)
def test_bad_words_are_refused(words, cure, capsys):
    assert main(["bench", *words]) != 0
    assert cure in capsys.readouterr().err


@pytest.mark.parametrize("version", [1, 2])
def test_the_stored_samples(version):
    text = report(storage.read_json(SAMPLES / f"bench-v{version}.json", "bench"))
    assert all(word in text for word in ("Pendulum-v1", "Growth", "GFLOP/s"))


def test_the_docs_hold_the_tables_that_the_command_prints():
    page = (SAMPLES.parents[1] / "docs" / "speed.md").read_text(encoding="utf-8")
    text = report(storage.read_json(SAMPLES / "bench-v2.json", "bench"), markdown=True)
    assert re.findall("^### .*", page, re.M) == re.findall("^### .*", text, re.M)
