"""Training the unfolded precoder by gradient ascent on the true secrecy rate."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger

from agents import runs
from agents.precoders.differentiable import draw, rates, to_tensors
from agents.precoders.unfolded import Unfolded
from secenv import checks
from secenv.channel.scenario import CSI_MODES, PRESETS, Scenario
from secenv.channel.sources import AnyScenario, make_scenario
from secenv.checks import InputError
from secenv.policies.policy import Policy
from secenv.support.seeds import first_seed

HELD_OUT = [
    (s.antennas, s.users, s.eavesdroppers)
    for s in (Scenario(**PRESETS[name]) for name in ("single-user", "large", "crowded"))
]
"""Sizes that varied training skips, so that results on them show generalisation."""
_MODE_WEIGHTS = {"perfect": 2, "covariance": 2, "delayed": 1}
_OWN_SHARE = 0.4
_MOST_ANTENNAS = 12
_EARLY_WEIGHT = 0.02
_WARM_UP_STEPS = 100


def modes_for(scenario: AnyScenario, asked: Any) -> list[str]:
    """The CSI modes to train: all three on a simulated world of perfect CSI, or else its own."""
    if asked is None:
        everything = isinstance(scenario, Scenario) and scenario.csi == "perfect"
        return list(CSI_MODES) if everything else [scenario.csi]
    names = asked if isinstance(asked, list | tuple) else str(asked).split(",")
    modes = [checks.choice("CSI mode", name, CSI_MODES) for name in names]
    if scenario.csi not in modes:
        raise InputError(f"modes={asked!r} leaves out the scenario's own; add {scenario.csi!r}.")
    return modes


def _network(run: runs.Run) -> Unfolded:
    hyper = run.hyperparameters
    sizes = (checks.whole(name, hyper.get(name), 1, 1024) for name in ("iterations", "width"))
    return Unfolded(hyper["modes"], *sizes)


def load_policy(run: runs.Run, folder: Path, scenario: AnyScenario) -> Policy:
    """A trained unfolded precoder. It fits any sizes."""
    network = _network(run)
    if scenario.csi not in network:
        raise InputError(
            f"{folder} was trained for {' and '.join(network)} CSI, and this scenario has "
            f"{scenario.csi}. Use a scenario that fits, or train on this one."
        )
    runs.load_weights(network, runs.load_tensors(folder / runs.WEIGHTS), folder / runs.WEIGHTS)
    return Policy(precode=network.precode)


class GradientLearner:
    """Each step draws a CSI mode, sizes and fresh channels from the seed and the step's number."""

    def __init__(self, run: runs.Run, scenario: AnyScenario) -> None:
        self._run, self._scenario, self.steps_done = run, scenario, 0
        torch.manual_seed(run.seed)
        self.network = _network(run)
        self._optimiser = torch.optim.Adam(self.network.parameters(), betas=(0.9, 0.99))

    def policy(self) -> Policy:
        return Policy(precode=self.network.precode)

    def state(self) -> dict[str, Any]:
        return {
            "network": self.network.state_dict(),
            "optimiser": self._optimiser.state_dict(),
            "steps": self.steps_done,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.network.load_state_dict(state["network"])
        self._optimiser.load_state_dict(state["optimiser"])
        self.steps_done = state["steps"]

    def learn(self, tick: Callable[[], None], logger: Logger) -> None:
        """Train to the run's last step, calling `tick` between updates."""
        run, hyper = self._run, self._run.hyperparameters
        while (step := self.steps_done) < run.steps:
            tick()
            scenario = self._scenario_at(step)
            link, csi = draw(scenario, hyper["batch_size"], first_seed("training", run.seed), step)
            iterates = torch.stack(self.network(csi))
            truth = to_tensors(link, dtype=torch.complex128)
            rate = rates(truth, *iterates.tensor_split([scenario.users], -1)).sum_secrecy.mean(1)
            self._optimiser.zero_grad()
            (-(rate[-1] + _EARLY_WEIGHT * rate[:-1].sum()) / scenario.users).backward()
            torch.nn.utils.clip_grad_norm_(self.network.parameters(), 0.5, error_if_nonfinite=True)
            ramp = min((step + 1) / _WARM_UP_STEPS, (1 + math.cos(math.pi * step / run.steps)) / 2)
            self._optimiser.param_groups[0]["lr"] = hyper["learning_rate"] * ramp
            self._optimiser.step()
            self.steps_done += 1
            logger.record_mean(
                f"train/rate_per_user_{scenario.csi}", rate[-1].item() / scenario.users
            )

    def _scenario_at(self, step: int) -> AnyScenario:
        hyper, own = self._run.hyperparameters, self._scenario
        random = np.random.default_rng([self._run.seed, step])
        weights = np.array([_MODE_WEIGHTS[mode] for mode in hyper["modes"]])
        changes: dict[str, Any] = {
            "csi": str(random.choice(hyper["modes"], p=weights / weights.sum()))
        }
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
