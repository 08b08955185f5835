"""Several networks of one shape, evaluated together.

Each head is a linear model with an effect for every category value, plus a multilayer perceptron.
Every tensor keeps its members on axis 1, so one pass trains all folds and variants at once.
"""

from itertools import pairwise

import numpy as np
import torch
from pydantic import BaseModel, PositiveInt
from torch import Tensor, nn
from torch.nn import functional


class Spec(BaseModel):
    """A model's shape. It has a member for each fold, which never saw its rows, or one for each variant."""

    inputs: int
    sizes: list[int]
    hidden: list[PositiveInt]
    shallow: list[int] = []  # inputs that the perceptron does not see
    most_embedded: int = 300  # larger vocabularies get linear effects only
    folds: PositiveInt = 1
    variants: PositiveInt = 1
    steps: list[int] = []  # the training steps that each variant ended up with

    @property
    def members(self) -> int:
        return self.folds * self.variants


class Stack(nn.Module):
    depth: Tensor

    def __init__(self, spec: Spec, heads: int) -> None:
        super().__init__()
        members, inputs, sizes, hidden = spec.members, spec.inputs, spec.sizes, spec.hidden
        self.embedded = [column for column, size in enumerate(sizes) if size <= spec.most_embedded]
        small = [sizes[column] for column in self.embedded]
        self.sizes, self.starts, self.embedded_starts = sizes, _starts(sizes), _starts(small)
        self.deep_inputs = torch.ones(inputs, 1, 1)
        self.deep_inputs[spec.shallow] = 0
        # How strongly the perceptron feeds each head of each member; 0 leaves a linear model.
        self.register_buffer("depth", torch.ones(1, members, heads))
        self.bias = _zeros(1, members, heads)
        self.linear = _zeros(inputs, members, heads)
        self.effects = _zeros(sum(sizes), members, heads)
        self.embeddings = _zeros(sum(small), members, hidden[0])
        self.weights = nn.ParameterList(_zeros(i, members, o) for i, o in pairwise([inputs, *hidden, heads]))
        self.offsets = nn.ParameterList(_zeros(1, members, width) for width in hidden)

    @torch.no_grad()
    def randomise(self, seed: int) -> None:
        """Start every member alike. The last layer stays zero, so training starts from the linear model."""
        generator = torch.Generator().manual_seed(seed)
        for weight, offset in zip(self.weights, self.offsets, strict=False):
            fan_in, _, width = weight.shape
            weight += torch.randn(fan_in, 1, width, generator=generator) / max(fan_in, 1) ** 0.5
            offset += 0.5 * torch.randn(1, 1, width, generator=generator)

    def forward(self, inputs: Tensor, codes: Tensor) -> Tensor:
        """(rows, inputs) and (rows, categories) to (rows, members, heads)."""
        heads = self.bias + _project(inputs, self.linear) + _look_up(codes + self.starts, self.effects)
        if not self.depth.any():
            return heads
        first, *weights = self.weights
        embedded = _look_up(codes[:, self.embedded] + self.embedded_starts, self.embeddings)
        layer = _project(inputs, first * self.deep_inputs) + embedded
        layer = layer.permute(1, 2, 0).contiguous()  # rows last, where the products are fastest
        for offset, weight in zip(self.offsets, weights, strict=True):
            layer = torch.bmm(weight.permute(1, 2, 0), functional.silu(layer + offset.permute(1, 2, 0)))
        return heads + self.depth * layer.permute(2, 0, 1)

    def perceptron(self) -> list[Tensor]:
        return [self.embeddings, *self.weights]


def tensor(array: np.ndarray) -> Tensor:
    return torch.tensor(array, dtype=torch.float32)


def _zeros(*shape: int) -> nn.Parameter:
    return nn.Parameter(torch.zeros(shape))


def _starts(sizes: list[int]) -> Tensor:
    return torch.tensor(np.cumsum([0, *sizes])[:-1], dtype=torch.int32)


def _project(inputs: Tensor, weight: Tensor) -> Tensor:
    return (inputs @ weight.flatten(1)).unflatten(1, weight.shape[1:])


def _look_up(positions: Tensor, table: Tensor) -> Tensor:
    if not positions.shape[1]:
        return torch.zeros(())
    return functional.embedding_bag(positions, table.flatten(1), mode="sum").unflatten(1, table.shape[1:])
