"""`curve`: its pairing, its files, its figure and its LaTeX."""

import csv
import runpy
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import SAMPLES, gaussian
from PIL import Image

from baselines import Curve, compare, curve
from baselines.comparing import latex, lines
from baselines.comparing.metrics import METRICS
from secenv import InputError
from secenv.cli import main

SMALL = {"episodes": 4, "slots": 2}
SNRS = {"snr_db": [10, -10, 0]}
AWKWARD = ["[a]_b&c#1%", "*\\input{x}$^~", 'α é ß 中 <|>"`', "a--b\n"]


@pytest.fixture(scope="module")
def result():
    return curve(["js-gpip", "rzf-ns"], "rayleigh", over=SNRS, seed=2, **SMALL)


def test_each_point_is_the_comparison_there(result):
    assert result.values == [-10, 0, 10]
    for point, value in enumerate(result.values):
        there = compare(["js-gpip", "rzf-ns"], "rayleigh", snr_db=value, seed=2, **SMALL)
        for label, entry in there.policies.items():
            entry = entry | {"rate": entry["mean"], "rate_ci": entry["ci"]}
            for name in {*METRICS, "rate_ci", "gain_ci"} - {"seconds_per_decision"}:
                assert result.policies[label][name][point] == entry[name], name


def test_own_channels_keep_the_split_that_was_asked_for():
    data = gaussian(np.random.default_rng(0), 20, 3, 4)
    for split in ({}, {"split": "all"}):
        found = curve(["zf"], channels=data, over={"snr_db": [0, 9]}, episodes=4, **split)
        there = compare(["zf"], channels=data, snr_db=9, episodes=4, **split)
        assert found.policies["zf"]["rate"][1] == there.policies["zf"]["mean"]


def test_a_cost_of_track_is_swept_on_tracking():
    found = curve(["schedule"], over={"csi_cost": np.array([0, 0.5])}, **SMALL)
    free, dear = found.policies["schedule"]["rate"]
    assert dear < free and "Scenario tracking" in str(found)


def test_the_command_writes_five_files_that_agree(result, tmp_path, capsys):
    words = "curve js-gpip rzf-ns --scenario rayleigh --over snr_db=-10,0,10 --seed 2 --episodes 4"
    arguments = [*words.split(), "--slots", "2", "--out", str(tmp_path)]
    assert main(arguments) == 0
    assert str(result) in capsys.readouterr().out
    assert {path.suffix for path in tmp_path.iterdir()} == {".json", ".csv", ".tex", ".png", ".pdf"}
    rates = result.policies["rzf-ns"]["rate"]
    assert Curve.load(tmp_path).policies["rzf-ns"]["rate"] == rates
    with (tmp_path / "curve.csv").open() as file:
        assert [float(row["rate"]) for row in csv.DictReader(file)][3:] == rates
    assert f"${rates[2]:.2f} \\pm" in (tmp_path / "curve.tex").read_text()
    pdf = (tmp_path / "curve.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf and b"/MediaBox [ 0 0 252 " in pdf
    assert main(arguments) == 2


@pytest.mark.parametrize("metric", ["rate", "outage", "seconds_per_decision"])
def test_the_figure_shows_a_metric_with_its_unit_and_bands(result, metric):
    figure = result.plot(metric)
    (axes,) = figure.axes
    shown = np.multiply(result.policies["rzf-ns"][metric], METRICS[metric].scale)
    np.testing.assert_allclose(axes.lines[1].get_ydata(), shown)
    assert axes.get_xlabel() == "SNR (dB)" and METRICS[metric].unit in axes.get_ylabel()
    assert len(axes.collections) == 2 and "rayleigh:" in figure.get_suptitle()


def test_lines_differ_without_their_colours():
    assert len({lines.style(index)[1:] for index in range(20)}) == 20


def test_names_stay_text_in_latex():
    assert latex.escaped("[a]_b\\x{%}--é") == r"{[}a]\_b\textbackslash{}x\{\%\}-{}-\'{e}"
    assert all(latex.escaped(name).isascii() for name in AWKWARD)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.slow
def test_the_tables_compile(tmp_path):
    policies = dict.fromkeys(AWKWARD, "zf")
    tables = [
        compare(policies, **SMALL).to_latex(),
        curve(policies, over={"power_dbm": range(8)}, **SMALL).to_latex("seconds_per_decision"),
    ]
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "a.tex").write_text("\n".join([start, *tables, r"\end{document}"]))
    subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, check=True, input="")


def test_the_stored_sample():
    stored = Curve.load(SAMPLES / "curve-v1.json")
    means = np.mean(stored.policies["js-gpip"]["episode_means"], axis=1)
    assert stored.policies["js-gpip"]["rate"] == pytest.approx(means)
    assert f"{means[1]:.2f}" in str(stored) and stored.setting == "snr_db"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"over": {}}, "one setting"),
        ({"over": {"snr": [0]}}, "Did you mean 'snr_db'"),
        ({"over": {"snr_db": []}}, "number of values"),
        ({"over": {"snr_db": [0, 0.0]}}, "twice"),
        ({"over": {"snr_db": [0, np.nan]}}, "nan"),
        ({"over": {"csi": ["delayed"]}}, "no number"),
        ({"over": {"csi_error": [0.1]}}, "no effect"),
        ({"over": {"antennas": [4, 4.5]}}, "antennas=4.5"),
        ({"over": SNRS, "snr_db": 3}, "both swept and set"),
        ({"over": SNRS, "metric": "outtage"}, "Did you mean 'outage'"),
        ({"over": {"power_dbm": [0]}, "metric": "converged"}, "no policy here reports"),
    ],
)
def test_bad_curves(settings, message):
    with pytest.raises(InputError, match=message):
        curve(["split"], **SMALL, **settings)


@pytest.mark.slow
def test_the_threats_example_draws_its_picture(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["threats", "8", str(tmp_path / "threats.png")])
    names = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "threats.py"))
    assert names["unaware"][3] < names["aware"][3] < names["aware"][0] == names["unaware"][0]
    with Image.open(tmp_path / "threats.png") as image:
        assert np.asarray(image).std() > 0
