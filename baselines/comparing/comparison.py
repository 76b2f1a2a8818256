"""Paired comparison: every policy plays the same episodes."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from tqdm import tqdm

from baselines.comparing.evaluation import evaluate, warm_up
from baselines.comparing.report import Comparison
from baselines.comparing.statistics import interval, serial_interval
from secenv import checks
from secenv.channel.recorded import Recording, episode_slots
from secenv.channel.sources import AnyScenario, ScenarioLike, kept_to
from secenv.checks import InputError
from secenv.policies.lookup import resolve
from secenv.policies.policy import Policy, open_loop
from secenv.support import limits, safe_text, storage
from secenv.support.seeds import first_seed

_MEANS = ("noise_share", "outage", "worst_user_rate", "iterations", "converged")
_COSTS = ("csi_cost", "iteration_cost")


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
            `csi_cost` and `iteration_cost` apply to all policies that play Track.
        episodes: How many to play.
        seed: Picks the episodes. No seed gives episodes that `secenv train` plays.
        outage_rate: A user is in outage while its secrecy rate is below this, in bit/s/Hz.
        progress: Whether to show a progress bar.
    """
    episodes = checks.whole("episodes", episodes, 1, limits.BATCH)
    outage_rate = checks.number("outage_rate", outage_rate, 0)
    costs = {key: overrides.pop(key) for key in _COSTS if key in overrides}
    first, world = first_seed("evaluation", seed), kept_to("test", scenario, **overrides)
    players = {label: resolve(spec, world) for label, spec in _labelled(policies).items()}
    players = _at_equal_costs(players, world, costs)
    sequential = any(policy.task == "Track" for policy in players.values())
    if isinstance(world, Recording):
        world, episodes = _fit_to_slots(world, episodes, sequential)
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
    bounds = serial_interval if isinstance(world, Recording) else interval
    return Comparison(
        policies={
            label: _summary(metrics, reference, bounds) | _terms(players[label], world, sequential)
            for label, metrics in played.items()
        },
        scenario=storage.as_stored(world.settings()),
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


def _at_equal_costs(
    players: dict[str, Policy], scenario: AnyScenario, costs: dict[str, Any]
) -> dict[str, Policy]:
    """The players with `costs` set on each that plays Track. Those must then pay alike."""
    trackers = {
        label: dataclasses.replace(policy, options={**policy.options, **costs})
        for label, policy in players.items()
        if policy.task == "Track"
    }
    if costs and not trackers:
        raise InputError(f"{min(costs)} is a cost of Track, which no policy plays; leave it out.")
    loops = {label: open_loop(policy, scenario, 1) for label, policy in trackers.items()}
    for key in _COSTS:
        paid = {label: loop.options()[key] for label, loop in loops.items()}
        if len(set(paid.values())) > 1:
            raise InputError(
                f"the policies' {key} differs: {paid}. Set one for all with --set {key}=."
            )
    return players | trackers


def _fit_to_slots(recording: Recording, episodes: int, sequential: bool) -> tuple[Recording, int]:
    """Shorten the episodes, or drop some, until no two share a slot.

    Track's episodes keep their length, since each begins with CSI and a precoder for free.
    """
    available = len(recording.span)
    slots = min(recording.slots, available if sequential else max(available // episodes, 1))
    if available // slots < episodes:
        warnings.warn(
            f"the {recording.split} split has {available} slot(s), so there are "
            f"{available // slots} episode(s) and not {episodes}.",
            stacklevel=3,
        )
    return recording.changed({"slots": slots}), min(episodes, available // slots)


def _terms(policy: Policy, scenario: AnyScenario, beside_track: bool) -> dict[str, Any]:
    """What a policy played, and how its terms differ from the others'."""
    notes = {
        "sees the true channels": policy.sees_truth and scenario.csi != "perfect",
        f"has only {policy.csi} CSI": policy.csi and scenario.csi == "perfect",
        "pays nothing for CSI or iterations": beside_track and policy.task != "Track",
    }
    note = " and ".join(text for text, applies in notes.items() if applies)
    options = storage.as_stored(dict(policy.options))
    return {"task": policy.task, "options": options, "note": note or None}


def _summary(
    metrics: dict[str, np.ndarray], reference: np.ndarray, bounds: Callable[[np.ndarray], Any]
) -> dict[str, Any]:
    rates = metrics["rate"]
    return {
        "mean": float(rates.mean()),
        "ci": bounds(rates),
        "gain": float((rates - reference).mean()),
        "gain_ci": bounds(rates - reference),
        **{name: float(metrics[name].mean()) if name in metrics else None for name in _MEANS},
        "seconds_per_decision": float(metrics["seconds_per_decision"].mean()),
        "episode_means": rates.tolist(),
    }
