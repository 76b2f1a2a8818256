"""How the unfolded precoder is trained: its `agents.precoders.gradient.Recipe`."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents import runs
from agents.precoders.differentiable import rates, to_tensors
from agents.precoders.gradient import HELD_OUT
from agents.precoders.unfolded import Unfolded
from secenv import checks
from secenv.channel.scenario import Scenario
from secenv.channel.sources import AnyScenario, make_scenario
from secenv.checks import InputError
from secenv.model.link import Link
from secenv.policies.policy import Policy

DEFAULTS = {
    "steps": 3000,
    "batch_size": 64,
    "learning_rate": 3e-3,
    "iterations": 6,
    "width": 48,
    "modes": None,
    "vary_sizes": True,
}
_MODE_WEIGHTS = {"perfect": 2, "covariance": 2, "delayed": 1}
_OWN_SHARE = 0.4
_MOST_ANTENNAS = 12
_EARLY_WEIGHT = 0.02


def settle(hyper: dict[str, Any], scenario: AnyScenario) -> dict[str, Any]:
    """Name the CSI modes to train: all on a simulated world of perfect CSI, or else its own."""
    if (asked := hyper["modes"]) is None:
        everything = isinstance(scenario, Scenario) and scenario.csi == "perfect"
        asked = list(_MODE_WEIGHTS) if everything else [scenario.csi]
    names = asked if isinstance(asked, list | tuple) else str(asked).split(",")
    modes = [checks.choice("CSI mode", name, _MODE_WEIGHTS) for name in names]
    if scenario.csi not in modes:
        raise InputError(f"modes={asked!r} leaves out the scenario's own; add {scenario.csi!r}.")
    return hyper | {"modes": modes}


def network(run: runs.Run, scenario: AnyScenario) -> Unfolded:
    """The untrained network."""
    hyper = run.hyperparameters
    sizes = (checks.whole(name, hyper.get(name), 1, 1024) for name in ("iterations", "width"))
    return Unfolded(hyper["modes"], *sizes)


def scenario_at(run: runs.Run, own: AnyScenario, random: np.random.Generator) -> AnyScenario:
    """A CSI mode and sizes for one step."""
    hyper = run.hyperparameters
    weights = np.array([_MODE_WEIGHTS[mode] for mode in hyper["modes"]])
    changes: dict[str, Any] = {"csi": str(random.choice(hyper["modes"], p=weights / weights.sum()))}
    if isinstance(own, Scenario) and hyper["vary_sizes"] and random.random() > _OWN_SHARE:
        sizes = HELD_OUT[0]
        while sizes in HELD_OUT:
            antennas = int(random.integers(3, _MOST_ANTENNAS + 1))
            sizes = (
                antennas,
                int(random.integers(1, min(antennas, 5) + 1)),
                int(random.integers(1, 11)),
            )
        low, high = np.broadcast_to(own.power_dbm, 2).tolist()
        changes |= dict(zip(("antennas", "users", "eavesdroppers"), sizes, strict=True))
        changes |= {
            "power_dbm": (max(low - 25, -100), min(high + 15, 100)),
            "waypoints": (),
            "events": (),
        }
    return make_scenario(own, **changes)


def objective(unfolded: Unfolded, link: Link, csi: Link) -> tuple[Tensor, float]:
    """The last iterate's rate per user, with a little of the earlier ones'."""
    users, truth = link.sizes[1], to_tensors(link, dtype=torch.complex128)
    iterates = torch.stack(unfolded(csi))
    rate = rates(truth, *iterates.tensor_split([users], -1)).sum_secrecy.mean(1)
    return (rate[-1] + _EARLY_WEIGHT * rate[:-1].sum()) / users, rate[-1].item() / users


def policy(unfolded: Unfolded) -> Policy:
    """The network as it stands."""
    return Policy(precode=unfolded.precode)


def load_policy(run: runs.Run, folder: Path, scenario: AnyScenario) -> Policy:
    """A trained unfolded precoder. It fits any sizes."""
    unfolded = network(run, scenario)
    if scenario.csi not in unfolded:
        raise InputError(
            f"{folder} was trained for {' and '.join(unfolded)} CSI, and this scenario has "
            f"{scenario.csi}. Use a scenario that fits, or train on this one."
        )
    runs.load_weights(unfolded, runs.load_tensors(folder / runs.WEIGHTS), folder / runs.WEIGHTS)
    return policy(unfolded)
