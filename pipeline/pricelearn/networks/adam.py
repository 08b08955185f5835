"""torch's Adam, in its functional form. The class imports the compiler, which takes seconds."""

from collections.abc import Iterable
from functools import partial

import torch
from torch import Tensor
from torch.optim.adam import adam

_adam = partial(adam, beta1=0.9, beta2=0.99, eps=1e-8, weight_decay=0, amsgrad=False, maximize=False)


class Adam:
    def __init__(self, parameters: Iterable[Tensor], rate: float) -> None:
        self.parameters, self.rate = list(parameters), rate
        self.means, self.squares = ([torch.zeros_like(each) for each in self.parameters] for _ in range(2))
        self.steps = [torch.zeros(()) for _ in self.parameters]

    @torch.no_grad()
    def step(self, gradients: dict[Tensor, Tensor], decay: float) -> None:
        own = [gradients[each].contiguous() for each in self.parameters]
        _adam(
            self.parameters, own, self.means, self.squares, [], self.steps, fused=True, lr=self.rate * decay
        )
