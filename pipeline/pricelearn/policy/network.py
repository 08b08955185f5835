"""Policy networks, trained on a table of each row's objective over its allowed prices."""

import numpy as np
import torch
from torch import Tensor

from pricelearn.features.occasions import Occasions
from pricelearn.networks.adam import Adam
from pricelearn.networks.model import Model, Spec
from pricelearn.networks.stack import tensor
from pricelearn.networks.training import batches

_STEPS = 200
_BATCH = 512


class NetworkSpec(Spec):
    spread: float  # the ratio that one unit of output moves the price by
    corrects_q: bool  # whether it starts from Q's best price, or from the reference price
    linear: bool  # the thesis's linear class (5.13)
    settings: list[tuple[float, float]]  # by variant: bandwidth and penalty


class PolicyNetwork(Model):
    Spec = NetworkSpec

    def __init__(self, spec: NetworkSpec) -> None:
        super().__init__(spec, heads=1)
        self.stack.depth *= not spec.linear

    def variant(self, number: int) -> "PolicyNetwork":
        return self.subset([number], settings=[self.spec.settings[number]])

    def prices(self, rows: Occasions, q_best: np.ndarray) -> np.ndarray:
        """Each variant's price before guardrails, shape (rows, variants)."""
        moves = self.heads(rows.inputs, rows.codes)[..., 0].numpy()
        return self.start(rows, q_best)[:, None] + moves * (self.spec.spread * rows.reference)[:, None]

    def start(self, rows: Occasions, q_best: np.ndarray) -> np.ndarray:
        return q_best if self.spec.corrects_q else rows.reference


def train_network(
    spec: NetworkSpec,
    rows: Occasions,
    q_best: np.ndarray,
    ends: np.ndarray,
    scores: np.ndarray,
    seed: int,
    batch_size: int | None,
    epochs: int | None,
) -> PolicyNetwork:
    """Maximise (5.17). `scores`, (rows, variants, prices), lie on an even grid between `ends`, (rows, 2)."""
    network = PolicyNetwork(spec)
    network.stack.randomise(seed)
    last = scores.shape[2] - 1
    step = np.maximum(ends[:, 1] - ends[:, 0], 1e-9) / last
    start = tensor((network.start(rows, q_best) - ends[:, 0]) / step).clamp(0, last)[:, None]
    stride = tensor((spec.spread * rows.reference / step).clip(max=100 * last))[:, None]
    inputs, codes, table = (
        torch.from_numpy(rows.inputs),
        torch.from_numpy(rows.codes),
        torch.from_numpy(scores),
    )
    batch = min(batch_size or _BATCH, len(rows))
    steps = epochs * (len(rows) // batch) if epochs else _STEPS
    parameters = list(network.parameters())
    optimiser = Adam(parameters, [0.02 * (batch / _BATCH) ** 0.5] * len(parameters))
    penalty = torch.tensor([penalty for _, penalty in spec.settings])[:, None]
    free = {*network.stack.offsets, *([] if spec.corrects_q else [network.stack.bias])}
    for done, chosen in zip(
        range(steps), batches(len(rows), batch, np.random.default_rng(seed)), strict=False
    ):
        moves = network.stack(inputs[chosen], codes[chosen])[..., 0]
        value = _interpolate(table[chosen], (start[chosen] + stride[chosen] * moves).clamp(0, last))
        slopes = torch.autograd.grad(-value.mean(0).sum(), parameters, materialize_grads=True)
        ridge = [
            s if p in free else s + 2 * penalty * p.detach() for p, s in zip(parameters, slopes, strict=True)
        ]
        optimiser.step(ridge, 1 - done / steps)
    return network.requires_grad_(False)


def _interpolate(table: Tensor, position: Tensor) -> Tensor:
    """A Catmull-Rom spline: with straight lines, every optimum would stick to a grid point."""
    whole = position.detach().floor()
    t = position - whole
    around = (whole.long()[..., None] + torch.arange(-1, 3)).clamp(0, table.shape[2] - 1)
    a, b, c, d = table.gather(2, around).unbind(2)
    return b + t / 2 * ((c - a) + t * ((2 * a - 5 * b + 4 * c - d) + t * (3 * (b - c) + d - a)))
