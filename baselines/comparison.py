"""Paired comparison: every policy plays the same episodes."""

import json
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from tqdm import tqdm

from baselines.evaluation import evaluate, warm_up
from baselines.report import Comparison
from baselines.statistics import interval
from secenv import checks, limits, safe_text, storage
from secenv.channel.recorded import Recording, episode_slots
from secenv.channel.sources import AnyScenario, ScenarioLike, make_scenario
from secenv.checks import InputError
from secenv.lookup import resolve
from secenv.seeds import first_seed

_MEANS = ("noise_share", "outage", "worst_user_rate", "iterations", "converged")


def compare(
    policies: Sequence[Any] | Mapping[str, Any],
    scenario: ScenarioLike = "default",
    *,
    episodes: int = 50,
    seed: int = 0,
    outage_rate: float = 1.0,
    progress: bool = False,
    **overrides: Any,
) -> Comparison:
    """Play policies on the same episodes, and measure each against the first.

    Args:
        policies: Names, run folders, "module:callable" texts, functions or `Policy` objects; as a
            mapping, its keys are their labels.
        scenario: A preset's name, a TOML file or a scenario; further keywords override its fields.
            Recorded channels are played on their test slots unless `split=` says otherwise.
        episodes: How many to play.
        seed: Picks the episodes. No seed gives episodes that `secenv train` plays.
        outage_rate: A user is in outage while its secrecy rate is below this, in bit/s/Hz.
        progress: Whether to show a progress bar.
    """
    episodes = checks.whole("episodes", episodes, 1, limits.BATCH)
    outage_rate = checks.number("outage_rate", outage_rate, 0)
    first, world = first_seed("evaluation", seed), make_scenario(scenario, **overrides)
    if isinstance(world, Recording):
        world, episodes = _fit_to_test_slots(world, episodes, "split" in overrides)
    players = {label: resolve(spec, world) for label, spec in _labelled(policies).items()}
    for policy in players.values():
        warm_up(policy, world)
    total, played = len(players) * episodes * episode_slots(world), {}
    with tqdm(
        total=total, unit="slot", unit_scale=True, disable=not progress, leave=False, delay=0.5
    ) as bar:
        for label, policy in players.items():
            bar.set_description(safe_text.printable(label), refresh=False)
            played[label] = evaluate(
                policy, world, range(first, first + episodes), outage_rate, bar.update
            )
    reference = next(iter(played.values()))["rate"]
    return Comparison(
        policies={label: _summary(metrics, reference) for label, metrics in played.items()},
        scenario=json.loads(storage.to_json(world.settings())),
        episodes=episodes,
        seed=int(seed),
        first_episode_seed=first,
        outage_rate=outage_rate,
        packages=storage.package_versions(),
    )


def _labelled(policies: Sequence[Any] | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(policies, str) or not isinstance(policies, Sequence | Mapping) or not policies:
        raise InputError(f"policies={policies!r}; give a list of them, such as ['js-gpip', 'rzf'].")
    if isinstance(policies, Mapping):
        return {str(label): spec for label, spec in policies.items()}
    labelled: dict[str, Any] = {}
    for spec in policies:
        name = getattr(spec, "__name__", "policy" if hasattr(spec, "act") else str(spec))
        labelled[f"{name} ({len(labelled) + 1})" if name in labelled else name] = spec
    return labelled


def _fit_to_test_slots(
    recording: Recording, episodes: int, split_given: bool
) -> tuple[AnyScenario, int]:
    """Shorten the episodes, and if need be drop some, until no two share a slot."""
    if recording.split == "all" and not split_given:
        recording = recording.changed({"split": "test"})
    available = len(recording.span)
    if available < episodes:
        warnings.warn(
            f"the {recording.split} split has {available} slot(s), so there are {available} "
            f"episode(s) and not {episodes}.",
            stacklevel=3,
        )
        episodes = available
    return recording.changed({"slots": min(recording.slots, available // episodes)}), episodes


def _summary(metrics: dict[str, np.ndarray], reference: np.ndarray) -> dict[str, Any]:
    rates = metrics["rate"]
    return {
        "mean": float(rates.mean()),
        "ci": interval(rates),
        "gain": float((rates - reference).mean()),
        "gain_ci": interval(rates - reference),
        **{name: float(metrics[name].mean()) if name in metrics else None for name in _MEANS},
        "seconds_per_decision": float(metrics["seconds_per_decision"].mean()),
        "episode_means": rates.tolist(),
    }
