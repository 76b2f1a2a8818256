"""The benchmark measures what it says. Nothing here depends on how fast the machine is."""

import json

import numpy as np
from helpers import SAMPLES, random_link, stacked

import secenv
from baselines.bench import cases, numpy_gpi, run
from baselines.bench.timing import peak_bytes
from secenv.cli import main
from secenv.model.moments import moments
from secenv.support import storage


def test_the_numpy_yardstick_does_the_same_work():
    link = random_link(0, (8, 4, 4), (3,))
    ours = stacked(secenv.solve("js-gpip", link, tolerance=0, max_iterations=20).precoder)
    users, eavesdroppers = np.split(moments(link).rows, 2, axis=1)
    np.testing.assert_allclose(numpy_gpi.js_gpip(users, eavesdroppers, 20), ours, 0, 1e-8)
    np.testing.assert_allclose(numpy_gpi.js_gpip(users[1], eavesdroppers[1], 20), ours[1], 0, 1e-8)


def test_peak_memory_sees_what_is_freed_again():
    assert 8e6 <= peak_bytes(lambda: np.ones(10**6).sum()) < 9e6


def test_the_command_fills_every_row(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(cases, "BATCH", 8)
    assert main(["bench", "--seconds", "0", "--steps", "1", "--out", str(tmp_path / "b.json")]) == 0
    results = json.loads((tmp_path / "b.json").read_text())
    assert [row["target"] for row in results["speed"]] == [35, 30, 0.5, 0.5, 8, 1, 0.02]
    assert all(row["ratio"] == row["their_seconds"] / row["seconds"] for row in results["speed"])
    assert capsys.readouterr().out == run.report(results) + "\n"


def test_the_stored_sample():
    assert "Pendulum-v1" in run.report(storage.read_json(SAMPLES / "bench-v1.json", "bench"))
