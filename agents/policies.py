"""Run folders and shipped agents as policies."""

import functools
from pathlib import Path
from typing import Any

from agents import fit, runs
from secenv import checks
from secenv.channel.scenario import Scenario
from secenv.channel.sources import AnyScenario
from secenv.checks import InputError
from secenv.policies.policy import Policy
from secenv.solvers.catalogue import SOLVERS

SHIPPED = Path(__file__).parent / "shipped"


class AgentLoader:
    """Policies such as "unfolded" and "runs/ppo"."""

    def names(self) -> dict[str, str]:
        return {
            "unfolded": "six GPI iterations whose weights and steps a network sets",
            "gnn": "a graph network that sets Steer's weights in one pass (extra: agents)",
        }

    def load(self, name: str, options: dict[str, Any], scenario: AnyScenario) -> Policy | None:
        # A folder that happens to bear a solver's name is reached as ./name.
        folder = SHIPPED / name if name in self.names() else Path(name)
        is_path = "/" in name and ":" not in name[2:]
        if name.lower() in SOLVERS or not (is_path or (folder / runs.SETTINGS).is_file()):
            return None
        if options:
            raise InputError(f"{name} takes no options; leave out {', '.join(options)}.")
        if name in self.names():  # these are meant for any scenario
            return _shipped(name)
        policy = checks.require("agents.learners", "agents").load_policy(folder, scenario)
        fit.note_differences(runs.Run.load(folder), folder, scenario)
        return policy


@functools.cache
def _shipped(name: str) -> Policy:
    folder = SHIPPED / name
    if name != "unfolded":
        return checks.require("agents.learners", "agents").load_policy(folder, Scenario())
    from agents.precoders.unfolded import playing

    return playing.play(playing.load_networks(folder), folder)


loader = AgentLoader()
