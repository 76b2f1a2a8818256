"""The native Gymnasium vector environment: the slot loop at any batch size."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from secenv import checks
from secenv.channel.sources import ScenarioLike
from secenv.checks import InputError
from secenv.envs.loop import SlotLoop
from secenv.envs.single import LoopView, refuse_options

_MODES = {"NextStep": AutoresetMode.NEXT_STEP, "SameStep": AutoresetMode.SAME_STEP}


class WiretapVectorEnv(LoopView, VectorEnv):
    """`num_envs` environments in one batch, as `gym.make_vec` builds them.

    After `reset(seed=s)`, member i plays what a single environment seeded s + i would. All members
    end their episodes together. `autoreset_mode` is Gymnasium's next-step or same-step; the other
    keywords are those of a single environment.
    """

    metadata: dict[str, Any] = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012
    _members = slice(None)

    def __init__(
        self,
        task: str,
        num_envs: int = 1,
        scenario: ScenarioLike = "default",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        **settings: Any,
    ) -> None:
        if render_mode is not None:
            raise InputError(
                "this vector environment draws nothing; pass vectorization_mode='sync'."
            )
        spelt = (
            str(getattr(autoreset_mode, "value", autoreset_mode)).replace("_", "").replace("-", "")
        )
        self._mode = _MODES[checks.choice("autoreset_mode", spelt, _MODES)]
        self.metadata = self.metadata | {"autoreset_mode": self._mode}
        self._loop = SlotLoop(task, num_envs, scenario, **settings)
        self.num_envs = self._loop.batch
        self.single_observation_space = self._loop.observation_space
        self.single_action_space = self._loop.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin new episodes, from one seed, from a seed for each member, or from none."""
        refuse_options(options)
        if seed is None:
            return self._loop.reset([None] * self.num_envs), {}
        if isinstance(seed, Sequence | np.ndarray):
            if len(seed) != self.num_envs:
                raise InputError(f"seed lists {len(seed)} values; give one, or {self.num_envs}.")
            return self._loop.reset(seed), {}
        first = checks.whole("seed", seed)
        super().reset(seed=first)
        return self._loop.reset(range(first, first + self.num_envs)), {}

    def step(
        self, actions: Any
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Play one slot in every member."""
        loop, count = self._loop, self.num_envs
        terminated = np.zeros(count, bool)
        if loop.truncated:
            return self.reset()[0], np.zeros(count), terminated, terminated.copy(), {}
        observations, rewards, facts = loop.transmit(loop.decide(actions))
        truncated, info = np.full(count, loop.truncated), self._masked(facts)
        if loop.truncated and self._mode is AutoresetMode.SAME_STEP:
            final = np.fromiter(observations, object, count)
            info = self._masked({"final_obs": final, "final_info": info})
            observations = self.reset()[0]
        return observations, rewards.copy(), terminated, truncated, info

    def _masked(self, facts: dict[str, Any]) -> dict[str, Any]:
        """Gymnasium marks which members have each key, and here all do."""
        masks = np.ones((len(facts), self.num_envs), bool)
        return facts | {f"_{key}": mask for key, mask in zip(facts, masks, strict=True)}
