"""A user's own Stable-Baselines3 model as a policy."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

from secenv.checks import InputError
from secenv.envs.loop import SlotLoop, task_name
from secenv.policies.policy import Policy


def sb3_policy(
    model: BaseAlgorithm,
    task: str,
    *,
    normalize: VecNormalize | None = None,
    deterministic: bool = True,
    **options: Any,
) -> Policy:
    """A trained Stable-Baselines3 model, discrete or recurrent too, as a policy for `compare`.

    Args:
        model: The model, fresh from `learn` or loaded by you.
        task: The task that it was trained on, such as "Tune".
        normalize: The `VecNormalize` that it was trained with. It is found by itself while the
            model still has its environment. Playing leaves its statistics as they are.
        deterministic: Whether to take the likeliest action, or else to draw one.
        options: The task's options that it was trained with, such as `csi_cost=0.05`. These too are
            found by themselves while the model has its environment.
    """
    if not isinstance(model, BaseAlgorithm):
        raise InputError(
            f"model is a {type(model).__name__}; give a Stable-Baselines3 model, such as "
            "PPO.load(path) returns for a file that you trust."
        )
    if normalize is None:
        normalize = model.get_vec_normalize_env()
        if normalize is None and _was_normalised(model):
            raise InputError("this model was trained with VecNormalize; give that as normalize=.")
    elif not isinstance(normalize, VecNormalize):
        raise InputError(f"normalize is a {type(normalize).__name__}; give a VecNormalize.")
    task, memory = task_name(task), None
    discrete = isinstance(model.action_space, spaces.Discrete)

    def forget(batch: int) -> None:
        nonlocal memory
        memory = None

    def act(observations: np.ndarray) -> np.ndarray:
        nonlocal memory
        if observations.shape[1:] != model.observation_space.shape:
            raise InputError(
                f"the model takes observations of shape {model.observation_space.shape}, and "
                f"{task} gives {observations.shape[1:]} here. Play the task, options, sizes and "
                "CSI mode that it was trained on, or apply your wrappers in a secenv.Policy."
            )
        seen = observations if normalize is None else normalize.normalize_obs(observations)
        actions, memory = model.predict(seen, memory, deterministic=deterministic)
        return actions

    options = _trained_options(model, task) | {"discrete": discrete} | options
    return Policy(act=act, task=task, options=options, reset=forget)


def _was_normalised(model: BaseAlgorithm) -> bool:
    """An on-policy model keeps raw observations only under VecNormalize. The others always do."""
    return model._last_original_obs is not None and not hasattr(model, "replay_buffer")


def _trained_options(model: BaseAlgorithm, task: str) -> dict[str, Any]:
    if model.env is None:
        return {}
    loop = getattr(model.env.get_attr("unwrapped", 0)[0], "_loop", None)
    if not isinstance(loop, SlotLoop):
        return {}
    if loop.name != task:
        raise InputError(f"the model was trained on {loop.name}, not {task}; give that task.")
    return loop.task.options()
