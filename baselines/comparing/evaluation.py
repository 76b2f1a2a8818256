"""Playing a policy through episodes, and keeping each episode's means."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from secenv.channel.recorded import episode_slots
from secenv.channel.sources import AnyScenario
from secenv.model.layout import layout_of
from secenv.policies.policy import Policy, decide, open_loop

_MOST_AT_ONCE = 1024
_ENTRIES_AT_ONCE = 1 << 22
_MOST_SLOT_RATES = 1 << 20


def warm_up(policy: Policy, scenario: AnyScenario) -> None:
    """Play one slot, so that a policy that does not fit fails early and compiling is not timed."""
    loop = open_loop(policy, scenario, 1)
    loop.transmit(decide(policy, loop, loop.reset([0]))[1])


def evaluate(
    policy: Policy,
    scenario: AnyScenario,
    seeds: Sequence[int],
    outage_rate: float = 1.0,
    advance: Callable[[int], Any] = lambda slots: None,
    slot_rates: list[np.ndarray] | None = None,
) -> dict[str, np.ndarray]:
    """Each metric's mean over the slots of each seed's episode.

    `advance` is told of progress. `slot_rates` gains the rates of the single slots, or an even
    sample of about a million of them.
    """
    stride = -(-len(seeds) * episode_slots(scenario) // _MOST_SLOT_RATES)

    def after_slot(slot: int, rates: np.ndarray) -> None:
        advance(len(rates))
        if slot_rates is not None:
            slot_rates.append(rates[slot % stride :: stride].copy())

    entries = scenario.antennas**2 * layout_of(scenario).rows
    size = min(max(_ENTRIES_AT_ONCE // entries, 1), _MOST_AT_ONCE)
    parts = [
        _play(policy, scenario, seeds[begin : begin + size], outage_rate, after_slot)
        for begin in range(0, len(seeds), size)
    ]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _play(
    policy: Policy,
    scenario: AnyScenario,
    seeds: Sequence[int],
    outage_rate: float,
    after_slot: Callable[[int, np.ndarray], None],
) -> dict[str, np.ndarray]:
    loop = open_loop(policy, scenario, len(seeds), reward="secrecy", oracle=False)
    totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(seeds)))
    observations = loop.reset(seeds)
    while not loop.truncated:
        started = time.perf_counter()
        if policy.act is not None:  # an agent's time includes its observation, which solvers skip
            loop.task.observe()
        _, decision = decide(policy, loop, observations)
        totals["seconds_per_decision"] += (time.perf_counter() - started) / len(seeds)
        observations, rewards, info = loop.transmit(decision)
        totals["rate"] += rewards
        totals["outage"] += (info["secrecy_rates"] < outage_rate).mean(axis=1)
        totals["worst_user_rate"] += info["secrecy_rates"].min(axis=1)
        for name in ("noise_share", "iterations", "converged", "refreshed"):
            if name in info:
                totals[name] += info[name]
        after_slot(loop.world.slot - 1, rewards)
    return {name: total / loop.slots for name, total in totals.items()}
