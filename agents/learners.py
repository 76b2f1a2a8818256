"""From a run's algorithm to the code that trains it and plays it."""

import warnings
from pathlib import Path

import torch

from agents.defaults import ALGORITHMS
from agents.precoders import gradient
from agents.rl import learner as reinforcement
from agents.runs import Run
from secenv import checks
from secenv.channel.recorded import Recording
from secenv.channel.sources import AnyScenario
from secenv.policies.policy import Policy

Learner = gradient.GradientLearner | reinforcement.ReinforcementLearner


def make_learner(run: Run, scenario: AnyScenario) -> Learner:
    """An untrained learner."""
    if run.algorithm == "unfolded":
        return gradient.GradientLearner(run, scenario)
    return reinforcement.ReinforcementLearner(run, scenario)


def load_policy(folder: Path, scenario: AnyScenario) -> Policy:
    """The agent in a run folder, if it fits the scenario."""
    run = Run.load(folder)
    run.algorithm = checks.choice(f"algorithm in {folder}", run.algorithm, ALGORITHMS)
    if isinstance(scenario, Recording):
        _warn_of_seen_slots(run, folder, scenario)
    with torch.random.fork_rng(devices=[]):  # building a network draws its first weights
        family = gradient if run.algorithm == "unfolded" else reinforcement
        return family.load_policy(run, folder, scenario)


def _warn_of_seen_slots(run: Run, folder: Path, recording: Recording) -> None:
    source, then = recording.settings()["channels"], run.scenario
    if then.get("channels") not in (source, str(Path(source).resolve())):
        return
    seen = recording.changed({key: then[key] for key in ("split", "train_share")}).span
    if shared := range(max(seen.start, recording.span.start), min(seen.stop, recording.span.stop)):
        warnings.warn(
            f"{folder} was trained on {len(shared):,} of the slots that it now plays. For a fair "
            "test, train with split='train' and play split='test' at the same train_share.",
            stacklevel=2,
        )
