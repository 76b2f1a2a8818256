"""Policies on the same episodes of one scenario: the measurement behind `compare` and `curve`."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from baselines.comparing.evaluation import evaluate, warm_up
from baselines.comparing.lineup import line_up
from baselines.comparing.metrics import METRICS
from baselines.comparing.statistics import paired_interval
from secenv import checks
from secenv.channel.recorded import Recording, episode_slots
from secenv.channel.sources import AnyScenario, ScenarioLike, kept_to
from secenv.policies.lookup import default_scenario
from secenv.support import limits, safe_text, storage
from secenv.support.seeds import first_seed


class Estimate(NamedTuple):
    """A mean and its 95 % interval. What does not apply is None."""

    mean: float | None = None
    ci: list[float] | None = None


class Outcome(NamedTuple):
    """What one label scored: each of `METRICS`, each episode's rate, and the rates' percentiles."""

    estimates: dict[str, Estimate]
    episode_means: list[float]
    percentiles: list[float]


def scenario_for(
    specs: dict[str, list[Any]], scenario: ScenarioLike | None, overrides: dict[str, Any]
) -> AnyScenario:
    """What these policies are measured on: the scenario or their default, on its test slots."""
    if scenario is None:
        scenario = default_scenario([pool[0] for pool in specs.values()], overrides)
    return kept_to("test", scenario, **overrides)


class Contest:
    """Policies that are ready to play. Making one finds every policy that does not fit."""

    def __init__(
        self,
        specs: dict[str, list[Any]],
        scenario: AnyScenario,
        episodes: int,
        seed: int,
        outage_rate: float = 1.0,
        **costs: Any,
    ) -> None:
        episodes = checks.whole("episodes", episodes, 1, limits.BATCH)
        self.outage_rate = checks.number("outage_rate", outage_rate, 0)
        first = first_seed("evaluation", seed)
        self.pools, self.notes = line_up(specs, scenario, costs)
        self._sequential = any(pool[0].task == "Track" for pool in self.pools.values())
        if isinstance(scenario, Recording):
            scenario, episodes = _fit_to_slots(scenario, episodes, self._sequential)
        self.scenario, self.seeds = scenario, range(first, first + episodes)
        players = [policy for pool in self.pools.values() for policy in pool]
        self.slots_to_play = len(players) * episodes * episode_slots(scenario)
        for policy in players:
            warm_up(policy, scenario)

    def play(self, bar: Any) -> dict[str, Outcome]:
        """Each label's outcome. `bar` is a progress bar that counts slots."""
        outcomes: dict[str, Outcome] = {}
        serial, reference = isinstance(self.scenario, Recording), None
        for label, pool in self.pools.items():
            bar.set_description(safe_text.printable(label), refresh=False)
            slot_rates: list[np.ndarray] = []
            each = [
                evaluate(p, self.scenario, self.seeds, self.outage_rate, bar.update, slot_rates)
                for p in pool
            ]
            estimates = dict.fromkeys(METRICS, Estimate())
            for name in METRICS:
                if all(name in played for played in each):
                    values = np.array([played[name] for played in each])
                    bounds = paired_interval(values, serial=serial)
                    estimates[name] = Estimate(float(values.mean()), bounds)
            rates = np.array([played["rate"] for played in each])
            if reference is None:
                reference = rates
                estimates["gain"] = Estimate(0.0, estimates["rate"].ci and [0.0, 0.0])
            else:
                gain = float(np.mean(rates.mean(axis=0) - reference.mean(axis=0)))
                estimates["gain"] = Estimate(gain, paired_interval(rates, reference, serial=serial))
            percentiles = np.percentile(np.concatenate(slot_rates), range(101))
            outcomes[label] = Outcome(estimates, rates.mean(axis=0).tolist(), percentiles.tolist())
        return outcomes

    def terms(self, label: str) -> dict[str, Any]:
        """What a label played, and how its terms differ from the others'."""
        policy, exact = self.pools[label][0], self.scenario.csi == "perfect"
        seeds = len(self.pools[label])
        notes = {
            f"pools {seeds} training seeds": seeds > 1,
            "sees the true channels": policy.sees_truth and not exact,
            f"has only {policy.csi} CSI": policy.csi and exact,
            "pays nothing for CSI or iterations": self._sequential and policy.task != "Track",
        }
        note = " and ".join(text for text, applies in notes.items() if applies)
        options = storage.as_stored(dict(policy.options))
        return {"task": policy.task, "options": options, "note": note or None}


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
            stacklevel=4,
        )
    return recording.changed({"slots": slots}), min(episodes, available // slots)
