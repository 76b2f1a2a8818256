"""The shipped unfolded precoder."""

from pathlib import Path

from secenv import checks
from secenv.channel.sources import AnyScenario
from secenv.policies.policy import Policy

SUMMARY = "six GPI iterations with learned corrections (extra: agents)"


def load_policy(folder: Path, scenario: AnyScenario) -> Policy:
    """The weights in `folder` as a policy."""
    return checks.require("agents.learners", "agents").load_policy(folder, scenario)
