"""Empirical-Bayes shrinkage of a stack's weights.

Each category, and each numeric input, has a prior variance for each head, re-estimated while training
by MacKay's rule: the sum of squared weights over the number of weights that the data determine. So
items share an elasticity unless they clearly differ, and irrelevant features fall away.
"""

import torch
from torch import Tensor

from pricelearn.networks.stack import Stack

_START = 0.3**2
_FLOOR = 0.003**2
_SCEPTICISM = 0.5  # pseudo-observations of a zero weight; an input then needs about two standard errors
_PERCEPTRON_PRECISION = 8.0
_INPUT_SPARSITY = 3.0


class Prior:
    def __init__(self, stack: Stack, counts: Tensor, rows: Tensor) -> None:
        """`counts`, (values, members), and `rows`, (members,), are those that each member trains on."""
        self.repeated = (counts > 1)[..., None].float()  # a value seen once cannot be told from noise
        self.stack, self.counts, self.rows = stack, counts[..., None] * self.repeated, rows[None, :, None]
        self.linear_precision = torch.full_like(stack.linear, 1 / _START)
        self.effect_precision = torch.full_like(stack.effects, 1 / _START)

    @torch.no_grad()
    def add_gradients(self, gradients: dict[Tensor, Tensor]) -> None:
        """Add the prior's pull, per training row, to the gradients of the mean loss."""
        stack = self.stack
        gradients[stack.linear].addcmul_(stack.linear, self.linear_precision / self.rows)
        gradients[stack.effects].addcmul_(stack.effects, self.effect_precision / self.rows)
        gradients[stack.effects].mul_(self.repeated)
        for weight in stack.perceptron():
            gradients[weight].addcmul_(weight, _PERCEPTRON_PRECISION / self.rows)
        first = stack.weights[0]
        length = first.norm(dim=2, keepdim=True) + 0.01
        gradients[first].addcmul_(first, _INPUT_SPARSITY / (length * self.rows))

    @torch.no_grad()
    def update(self, smoothed: Stack, information: Tensor) -> None:
        """`information`, (members, heads), is one row's Fisher information about each head."""
        known = self.rows * information
        determined = known / (known + self.linear_precision)
        self.linear_precision = _precision(smoothed.linear.square(), determined)
        known = self.counts * information
        determined = known / (known + self.effect_precision)
        sizes = self.stack.sizes
        parts = (smoothed.effects.split(sizes), determined.split(sizes), self.effect_precision.split(sizes))
        for effects, share, precision in zip(*parts, strict=True):
            precision[:] = _precision(effects.square().sum(0), share.sum(0))


def _precision(squares: Tensor, determined: Tensor) -> Tensor:
    return 1 / (squares / (determined + _SCEPTICISM) + _FLOOR)
