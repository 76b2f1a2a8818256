"""Scenarios: presets, keywords and files."""

import dataclasses
import json

import numpy as np
import pytest
from helpers import SAMPLES

from secenv import Event, InputError, Scenario, make_scenario
from secenv.channel.scenario import PRESETS

SAMPLE = SAMPLES / "scenario-v1.toml"
STORED = Scenario(
    antennas=6,
    users=1,
    eavesdroppers=3,
    power_dbm=(0, 10),
    array="circular",
    csi="delayed",
    slots=20,
    waypoints={"eavesdropper0": [(0, 10, -5), (2, 10, 5)]},
    events=[Event(1, "block", "user0", loss_db=15)],
)


def test_presets():
    assert {name: make_scenario(name) for name in PRESETS} == {
        "default": Scenario(antennas=8, users=2, eavesdroppers=4, power_dbm=20, csi="perfect"),
        "single-user": Scenario(antennas=4, users=1, eavesdroppers=3),
        "large": Scenario(antennas=16, users=4, eavesdroppers=4),
        "crowded": Scenario(antennas=16, users=4, eavesdroppers=12),
        "mixed-power": Scenario(power_dbm=(-10, 30)),
        "covariance": Scenario(csi="covariance"),
        "delayed": Scenario(csi="delayed", csi_delay_s=0.002),
        "tracking": Scenario(slot_s=0.002, slots=200),
    }


@pytest.mark.parametrize("source", [SAMPLE, str(SAMPLE), STORED], ids=["path", "text", "scenario"])
def test_keywords_override_the_stored_sample(source):
    assert make_scenario(source) == STORED
    changed = make_scenario(source, antennas=8, users=3)
    assert changed == dataclasses.replace(STORED, antennas=8, users=3)


def test_settings_rebuild_the_scenario_through_json():
    rebuilt = make_scenario(**json.loads(json.dumps(STORED.settings())))
    assert rebuilt == STORED and hash(rebuilt) == hash(STORED)


def test_a_scenario_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        STORED.users = 5


@pytest.mark.filterwarnings("error")
def test_numpy_numbers_become_plain_ones():
    scenario = Scenario(antennas=np.int64(4), power_dbm=np.float32(10))
    assert (type(scenario.antennas), type(scenario.power_dbm)) == (int, float)


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    file = tmp_path / "SCENARIO.TOML"
    file.write_text(SAMPLE.read_text(), encoding, newline=line_end)
    assert make_scenario(file) == STORED


def test_letter_case_and_whole_floats(tmp_path):
    file = tmp_path / "loud.toml"
    file.write_text(SAMPLE.read_text().upper().replace("= 6", "= 6.0").replace("= 1\n", "= 1.0\n"))
    assert make_scenario(file) == STORED
    assert type(make_scenario(file).antennas) is int
    assert make_scenario("Mixed-Power") == make_scenario("mixed-power")


def test_an_empty_file_is_refused(tmp_path):
    (tmp_path / "empty.toml").touch()
    with pytest.raises(InputError, match="holds no settings"):
        make_scenario(tmp_path / "empty.toml")


def test_channels_are_found_beside_the_file(tmp_path):
    np.save(tmp_path / "h.npy", np.full((5, 3, 4), 1j))
    (tmp_path / "own.toml").write_text('channels = "h.npy"\nusers = 1')
    assert make_scenario(tmp_path / "own.toml").link().sizes == (4, 1, 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"antenas = 4", "Did you mean 'antennas'"),
        (b"version = 2\nnovelty = 1", "version 2 .* Upgrade secenv"),
        (b"version = 'one'", "has version 'one'"),
        (b"format = 'secenv-sweep'", "not in the secenv-scenario format"),
        (b"preset = 'larg'", "Did you mean 'large'"),
        (b"users = 2\nUsers = 3", "twice"),
        (b"users = 2\nantennas 4", "not valid TOML.*line 2"),
        (b"users = 2\n# 30\xb0", "line 2.*UTF-8"),
        (b"users = '2'", "users='2' is not a number"),
        (b"power_dbm = nan", "power_dbm=nan"),
        (b"[events]\ntime_s = 1", "is not a list"),
    ],
)
def test_bad_files(tmp_path, content, message):
    (tmp_path / "bad.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        make_scenario(tmp_path / "bad.toml")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"scenario": "crowed"}, "Did you mean 'crowded'"),
        ({"scenario": "absent.toml"}, "cannot read absent.toml"),
        ({"scenario": {"users": 2}}, "not a preset's name"),
        ({"eavesdropers": 1}, "Did you mean 'eavesdroppers'"),
        ({"normalise": "mean"}, "give channels= too"),
        ({"antennas": 0}, "antennas=0 is out of range"),
        ({"antennas": 2.5}, "antennas=2.5 is not whole"),
        ({"users": True}, "users=True is not a number"),
        ({"users": None}, "users=None is not a number"),
        ({"eavesdroppers": -1}, "eavesdroppers=-1"),
        ({"slots": 0}, "slots=0"),
        ({"slot_s": 0}, "slot_s=0"),
        ({"speed_mps": -1}, "speed_mps=-1"),
        ({"power_dbm": 1000}, "power_dbm=1000"),
        ({"power_dbm": (30, 10)}, "is no range"),
        ({"power_dbm": (1, 2, 3)}, "is no range"),
        ({"csi": "delay"}, "Did you mean 'delayed'"),
        ({"min_distance_m": 60}, "below max_distance_m=50"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        make_scenario(**settings)


def test_the_manual_lists_every_field_and_preset():
    page = (SAMPLES.parents[1] / "docs" / "world.md").read_text("utf-8")
    for name in [*STORED.settings(), *PRESETS]:
        assert f"\n| `{name}` |" in page
