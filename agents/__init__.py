"""Learned agents: Stable-Baselines3 training, PyTorch precoders, and saved runs."""

from typing import TYPE_CHECKING

from secenv.plugins import lazy_names

if TYPE_CHECKING:
    from agents.differentiable import TensorLink, rates, to_tensors, torch_policy, training_batches
    from agents.training import train
    from agents.vec_env import make_vec_env

__all__ = [
    "TensorLink",
    "make_vec_env",
    "rates",
    "to_tensors",
    "torch_policy",
    "train",
    "training_batches",
]
_HOMES = dict.fromkeys(__all__, "differentiable") | {"make_vec_env": "vec_env", "train": "training"}
__getattr__, __dir__ = lazy_names(__name__, _HOMES, extra="agents")
