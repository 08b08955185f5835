"""torch's Adam, in its functional form. The class imports the compiler, which takes seconds."""

from functools import partial

import torch
from torch import Tensor
from torch.optim.adam import adam

_adam = partial(adam, beta1=0.9, beta2=0.99, eps=1e-8, weight_decay=0, amsgrad=False, maximize=False)


class Adam:
    def __init__(self, rates: dict[Tensor, float]) -> None:
        """`rates` has each parameter's learning rate."""
        self.rates = rates
        self.moments = {p: (torch.zeros_like(p), torch.zeros_like(p), torch.zeros(())) for p in rates}

    @torch.no_grad()
    def step(self, gradients: dict[Tensor, Tensor], decay: float) -> None:
        for parameter, (mean, square, steps) in self.moments.items():
            gradient, rate = gradients[parameter].contiguous(), self.rates[parameter] * decay
            _adam([parameter], [gradient], [mean], [square], [], [steps], fused=True, lr=rate)
