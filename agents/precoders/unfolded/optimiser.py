"""Adam in the eigenbasis of each layer's gradients (SOAP; Vyas et al., 2024).

It costs little beside a step of the twin, and gets further than plain Adam in as many steps.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

_MOMENTUM, _MEMORY = 0.9, 0.98
_REFRESH_STEPS = 5


class Soap(torch.optim.Optimizer):
    """For parameters `[layers, outputs, inputs]`. One without a gradient is left alone."""

    def __init__(self, parameters: Iterable[Tensor]) -> None:
        super().__init__(parameters, {"lr": 0.0})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        """Move each parameter against its gradient."""
        for group in self.param_groups:
            for parameter in group["params"]:
                if parameter.grad is not None:
                    parameter -= group["lr"] * _direction(self.state[parameter], parameter.grad)


def _direction(state: dict[str, Any], gradient: Tensor) -> Tensor:
    products = {"left": gradient @ gradient.mT, "right": gradient.mT @ gradient}
    if not state:
        state.update(count=0, mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))
        state.update({side: torch.zeros_like(product) for side, product in products.items()})
    for side, product in products.items():
        state[side].lerp_(product, 1 - _MEMORY)
        if state["count"] < 2 * _REFRESH_STEPS or state["count"] % _REFRESH_STEPS == 0:
            state[f"{side}_basis"] = torch.linalg.eigh(state[side].double()).eigenvectors.float()
    state["count"] += 1
    left, right = state["left_basis"], state["right_basis"]
    state["mean"].lerp_(gradient, 1 - _MOMENTUM)
    state["square"].lerp_((left.mT @ gradient @ right).square(), 1 - _MEMORY)
    mean = left.mT @ state["mean"] @ right / (1 - _MOMENTUM ** state["count"])
    size = (state["square"] / (1 - _MEMORY ** state["count"])).sqrt() + 1e-7
    return left @ (mean / size).clamp(-1, 1) @ right.mT
