"""Several networks of one shape, evaluated together.

Each head is a linear model with an effect for every category value, plus a multilayer perceptron.
Every tensor keeps its members on axis 1, so one pass trains all folds and variants at once.
"""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional


class Stack(nn.Module):
    starts: Tensor
    embedded_starts: Tensor
    depth: Tensor
    deep_inputs: Tensor

    def __init__(
        self,
        members: int,
        inputs: int,
        sizes: list[int],
        hidden: list[int],
        heads: int,
        shallow: list[int],
        most_embedded: int,
    ) -> None:
        super().__init__()
        self.sizes = sizes
        self.embedded = [column for column, size in enumerate(sizes) if size <= most_embedded]
        small = [sizes[column] for column in self.embedded]
        self.register_buffer("starts", _starts(sizes), persistent=False)
        self.register_buffer("embedded_starts", _starts(small), persistent=False)
        self.register_buffer(
            "deep_inputs",
            torch.ones(inputs, 1, 1).index_fill(0, torch.tensor(shallow, dtype=torch.long), 0),
            persistent=False,
        )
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
        deep = self.depth[0].any(dim=1).nonzero()[:, 0]
        first, *weights = (weight.index_select(1, deep) for weight in self.weights)
        embeddings = self.embeddings.index_select(1, deep)
        layer = _project(inputs, first * self.deep_inputs) + _look_up(
            codes[:, self.embedded] + self.embedded_starts, embeddings
        )
        layer = layer.permute(1, 2, 0).contiguous()  # rows last, where the products are fastest
        for offset, weight in zip(self.offsets, weights, strict=True):
            layer = layer + offset.index_select(1, deep).permute(1, 2, 0)
            layer = torch.bmm(weight.permute(1, 2, 0), functional.silu(layer))
        return heads.index_add(1, deep, self.depth[:, deep] * layer.permute(2, 0, 1))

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
