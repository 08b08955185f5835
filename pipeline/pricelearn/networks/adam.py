"""Adam on explicit gradients.

torch.optim's classes import the compiler on first use, which takes longer than fitting a small log.
"""

from typing import Any

import torch
from torch import Tensor
from torch.optim.adam import adam

_SETTINGS: dict[str, Any] = {"beta1": 0.9, "beta2": 0.99, "eps": 1e-8, "weight_decay": 0.0}
_SETTINGS |= {"fused": True, "amsgrad": False, "maximize": False}


class Adam:
    def __init__(self, parameters: list[torch.nn.Parameter], rates: list[float]) -> None:
        self.parameters: list[Tensor] = list(parameters)
        self.groups = {rate: [i for i, r in enumerate(rates) if r == rate] for rate in set(rates)}
        self.means = [torch.zeros_like(parameter) for parameter in parameters]
        self.squares = [torch.zeros_like(parameter) for parameter in parameters]
        self.steps = [torch.zeros(()) for _ in parameters]

    @torch.no_grad()
    def step(self, gradients: list[Tensor], decay: float) -> None:
        gradients = [gradient.contiguous() for gradient in gradients]
        for rate, group in self.groups.items():
            parameters, slopes, means, squares, steps = (
                [tensors[index] for index in group]
                for tensors in (self.parameters, gradients, self.means, self.squares, self.steps)
            )
            adam(parameters, slopes, means, squares, [], steps, lr=rate * decay, **_SETTINGS)
