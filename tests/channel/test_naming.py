"""A scenario in a few words."""

import pytest

import secenv
from secenv.channel.naming import scenario_name
from secenv.channel.scenario import PRESETS


@pytest.mark.parametrize("unsaid", [(), ("antennas", "users", "eavesdroppers")])
@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_gets_its_own_name(preset, unsaid):
    assert scenario_name(secenv.make_scenario(preset).settings(), unsaid) == preset


def test_the_kind_of_world_counts_for_more_than_its_sizes():
    settings = secenv.make_scenario("tracking", antennas=3, users=1).settings()
    assert scenario_name(settings) == "tracking with antennas=3, users=1"
