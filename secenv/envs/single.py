"""The Gymnasium environment: a slot loop with a batch of one."""

from typing import Any

import gymnasium
import numpy as np

from secenv import checks
from secenv.channel.sources import AnyScenario, ScenarioLike
from secenv.checks import InputError
from secenv.envs.loop import SlotLoop
from secenv.envs.state import State
from secenv.model.link import Link
from secenv.model.precoder import Precoder, from_columns


class LoopView:
    """What single and vector environments both show of their slot loop."""

    _loop: SlotLoop
    _members: Any

    @property
    def scenario(self) -> AnyScenario:
        """The world's settings."""
        return self._loop.scenario

    @property
    def link(self) -> Link:
        """The true link that the next action is scored on."""
        self._loop.require_reset()
        return self._loop.world.now.link[self._members]

    @property
    def csi(self) -> Link:
        """The link as the access point knows it."""
        self._loop.require_reset()
        return self._loop.task.csi[self._members]

    @property
    def positions(self) -> np.ndarray | None:
        """(x, y) in metres, `[..., K + M, 2]`, users first; None for recorded channels."""
        self._loop.require_reset()
        positions = self._loop.world.positions
        return None if positions is None else positions[self._members]

    @property
    def precoder(self) -> Precoder | None:
        """What the last step sent; None before an episode's first step."""
        if (columns := self._loop.columns) is None:
            return None
        return from_columns(columns, self._loop.task.layout.beams, (len(columns),))[self._members]

    def get_state(self) -> State:
        """A snapshot from which `set_state` continues exactly."""
        return self._loop.get_state()

    def set_state(self, state: State) -> np.ndarray:
        """Return to a snapshot of an environment with these settings; return its observation."""
        return self._loop.set_state(state)[self._members]


def refuse_options(options: dict[str, Any] | None) -> None:
    """Settings belong to `gym.make`, and one passed to `reset` must not go unnoticed."""
    if options:
        raise InputError(f"reset takes no options, and got {list(options)}; give them to gym.make.")


class WiretapEnv(LoopView, gymnasium.Env):
    """The wiretap downlink, one slot to a step.

    Observation and action: those of the task; see `Tune`, `PowerSplit`, `Precode` and `Track`.

    Reward: the sum secrecy rate on the true channels, in bit/s/Hz; with `reward="advantage"`, less
    that of default JS-GPIP on the same slot.

    Ending: `truncated` after the scenario's `slots`; never `terminated`.

    Keywords are the scenario's fields, the task's options, `reward`, `oracle` and `discrete`.
    """

    _members = 0

    def __init__(self, task: str, scenario: ScenarioLike = "default", **settings: Any) -> None:
        self._loop = SlotLoop(task, 1, scenario, **settings)
        self.observation_space = self._loop.observation_space
        self.action_space = self._loop.action_space
        self._action_shape = self.action_space.shape

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin the first episode of `seed`, or without one the next episode."""
        refuse_options(options)
        seed = None if seed is None else checks.whole("seed", seed)
        super().reset(seed=seed)
        return self._loop.reset([seed])[0], {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Play one slot. Finite actions outside the box are clipped."""
        loop = self._loop
        if type(action) is not np.ndarray:
            action = checks.finite_array("action", action, float)
        if action.shape != self._action_shape:
            raise InputError(f"the action has shape {action.shape}; give {self._action_shape}.")
        observations, rewards, info = loop.transmit(loop.decide(action[None]))
        facts = {key: value.item() if value.ndim == 1 else value[0] for key, value in info.items()}
        return observations[0], rewards.item(), False, loop.truncated, facts
