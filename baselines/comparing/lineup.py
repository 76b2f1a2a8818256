"""From the policies that a user lists to labelled pools of players."""

import dataclasses
import glob
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from secenv.channel.sources import AnyScenario
from secenv.checks import InputError
from secenv.envs.track import Track
from secenv.policies.lookup import resolve
from secenv.policies.policy import Policy, open_loop

Policies = Sequence[Any] | Mapping[str, Any]
Pools = dict[str, list[Policy]]
"""For each label one policy, or one for each training seed."""

COSTS = tuple(name for name in Track.option_names() if name.endswith("_cost"))


def labelled(policies: Policies) -> dict[str, list[Any]]:
    """Each label with its specs, of which there are several if they are pooled."""
    if isinstance(policies, str) or not isinstance(policies, Sequence | Mapping) or not policies:
        raise InputError(f"policies={policies!r}; give a list of them, such as ['js-gpip', 'rzf'].")
    if isinstance(policies, Mapping):
        return {str(label): _members(label, specs) for label, specs in policies.items()}
    pools: dict[str, list[Any]] = {}
    for entry in policies:
        name, specs = _named(entry)
        pools[f"{name} ({len(pools) + 1})" if name in pools else name] = _members(name, specs)
    return pools


def _named(entry: Any) -> tuple[str, Any]:
    if isinstance(entry, list | tuple):
        return _named(entry[0])[0] if entry else "[]", entry
    if not isinstance(entry, str):
        return getattr(entry, "__name__", "policy" if hasattr(entry, "act") else str(entry)), entry
    if not os.path.exists(entry) and (match := re.fullmatch(r"([^=:/\\]+)=(.+)", entry)):  # noqa: PTH110
        return match[1], re.split(r"(?<!\de)\+", match[2])
    return entry, entry


def _members(label: Any, specs: Any) -> list[Any]:
    members: list[Any] = []
    for spec in specs if isinstance(specs, list | tuple) else [specs]:
        if not (isinstance(spec, str) and "*" in spec):
            members.append(spec)
        elif folders := sorted(glob.glob(f"{spec}/")):  # noqa: PTH207
            members += folders
        else:
            raise InputError(f"no run folder matches {spec}; check the pattern.")
    if not members:
        raise InputError(f"{label} has an empty list of policies; give one for each training seed.")
    return members


def line_up(
    specs: dict[str, list[Any]], scenario: AnyScenario, costs: dict[str, Any]
) -> tuple[Pools, list[str]]:
    """The players on a scenario, and what their loaders warned of, which is raised again."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        pools = {label: [resolve(s, scenario) for s in pool] for label, pool in specs.items()}
    said = dict.fromkeys((str(warning.message), warning.category) for warning in caught)
    for message, category in said:
        warnings.warn(message, category, stacklevel=4)
    for label, pool in pools.items():
        if len({(policy.task, policy.csi, policy.sees_truth) for policy in pool}) > 1:
            raise InputError(
                f"the policies pooled as {label} play different tasks or know different things. "
                "Pool only the training seeds of one method, and give the others their own labels."
            )
    notes = [message for message, category in said if issubclass(category, UserWarning)]
    return _at_equal_costs(pools, scenario, costs), notes


def _at_equal_costs(pools: Pools, scenario: AnyScenario, costs: dict[str, Any]) -> Pools:
    """The players with `costs` set on each that plays Track. Those must then pay alike."""
    trackers = {
        label: [dataclasses.replace(p, options={**p.options, **costs}) for p in pool]
        for label, pool in pools.items()
        if pool[0].task == "Track"
    }
    if costs and not trackers:
        raise InputError(f"{min(costs)} is a cost of Track, which no policy plays; leave it out.")
    options = [
        (label, open_loop(policy, scenario, 1).options())
        for label, pool in trackers.items()
        for policy in pool
    ]
    for key in COSTS:
        paid = {own[key]: label for label, own in options}
        if len(paid) > 1:
            each = ", ".join(f"{cost} for {label}" for cost, label in paid.items())
            raise InputError(f"the policies' {key} differs: {each}. Set one for all with {key}=.")
    return pools | trackers
