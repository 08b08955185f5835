"""Policy networks, trained on a table of each row's objective over its allowed prices.

Descent climbs only the peak that it starts on. So a network may offer several prices, each from a start of
its own, and learn which of them to take for each row.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from pricelearn.features.occasions import Occasions
from pricelearn.networks.adam import Adam
from pricelearn.networks.members import Model
from pricelearn.networks.stack import Spec, tensor
from pricelearn.networks.trainer import batches

_STEPS = 200
_BATCH = 512
_STILL_LEARNING = 0.1  # the weight of a price that is not taken, so that it can yet overtake


class NetworkSpec(Spec):
    spread: float  # the ratio that one unit of output moves the price by
    corrects_q: bool  # whether it starts from Q's best price, or from the reference price
    linear: bool  # the thesis's linear class (5.13)
    settings: list[tuple[float, float]]  # by variant: bandwidth and penalty
    other_starts: list[float] = []  # as ratios


class PolicyNetwork(Model):
    Spec = NetworkSpec

    def __init__(self, spec: NetworkSpec) -> None:
        super().__init__(spec, heads=1 + 2 * len(spec.other_starts))  # a move from each start, then the odds
        if spec.linear:
            self.stack.depth.zero_()

    def variant(self, number: int) -> "PolicyNetwork":
        return self.member(number, settings=[self.spec.settings[number]])

    def prices(self, rows: Occasions, q_best: np.ndarray) -> np.ndarray:
        """Each variant's price before guardrails, shape (rows, variants)."""
        moves, odds = self.offers(self.heads(rows.inputs.matrix, rows.inputs.codes))
        reach = (self.spec.spread * rows.reference)[:, None, None]
        offered = self.starts(rows, q_best)[:, None] + moves.numpy() * reach
        return np.take_along_axis(offered, odds.argmax(2, keepdim=True).numpy(), axis=2)[..., 0]

    def offers(self, heads: Tensor) -> tuple[Tensor, Tensor]:
        """The move from each start, and the log odds of taking it, as (rows, variants, starts)."""
        count = 1 + len(self.spec.other_starts)
        return heads[..., :count], functional.pad(heads[..., count:], (1, 0))

    def starts(self, rows: Occasions, q_best: np.ndarray) -> np.ndarray:
        first = q_best if self.spec.corrects_q else rows.reference
        return np.column_stack([first, np.outer(rows.reference, self.spec.other_starts)])


def train_network(
    spec: NetworkSpec,
    rows: Occasions,
    q_best: np.ndarray,
    ends: np.ndarray,
    scores: np.ndarray,
    smoother: np.ndarray,
    seed: int,
    batch_size: int | None,
    epochs: int | None,
) -> PolicyNetwork:
    """Maximise (5.17). `scores`, (rows, variants, prices), lie on an even grid between `ends`, (rows, 2).

    Training starts on the `smoother` scores, and moves evenly to the others.
    """
    network = PolicyNetwork(spec)
    network.stack.randomise(seed)
    last = scores.shape[2] - 1
    step = np.maximum(ends[:, 1] - ends[:, 0], 1e-9) / last
    start = tensor((network.starts(rows, q_best) - ends[:, :1]) / step[:, None]).clamp(0, last)[:, None]
    stride = tensor((spec.spread * rows.reference / step).clip(max=100 * last))[:, None, None]
    inputs, codes = map(torch.from_numpy, (rows.inputs.matrix, rows.inputs.codes))
    batch = min(batch_size or _BATCH, len(rows))
    steps = epochs * (len(rows) // batch) if epochs else _STEPS
    parameters = list(network.parameters())
    optimiser = Adam(parameters, 0.02 * (batch / _BATCH) ** 0.5)
    penalty = torch.tensor([penalty for _, penalty in spec.settings])[:, None]
    free = {*network.stack.offsets, *([] if spec.corrects_q else [network.stack.bias])}
    coming = batches(len(rows), batch, np.random.default_rng(seed))
    for done in range(steps):
        chosen = next(coming)
        moves, odds = network.offers(network.stack(inputs[chosen], codes[chosen]))
        table = torch.from_numpy(smoother[chosen]).lerp(torch.from_numpy(scores[chosen]), done / steps)
        values = _interpolate(table, (start[chosen] + stride[chosen] * moves).clamp(0, last))
        value = (values * odds.softmax(2).lerp(torch.ones(()), _STILL_LEARNING)).sum(2)
        slopes = torch.autograd.grad(-value.mean(0).sum(), parameters, materialize_grads=True)
        gradients: dict[Tensor, Tensor] = dict(zip(parameters, slopes, strict=True))
        for parameter in gradients.keys() - free:  # the ridge
            gradients[parameter] = gradients[parameter] + 2 * penalty * parameter.detach()
        optimiser.step(gradients, 1 - done / steps)
    return network.requires_grad_(False)


def _interpolate(table: Tensor, position: Tensor) -> Tensor:
    """A Catmull-Rom spline: with straight lines, every optimum would stick to a grid point."""
    whole = position.detach().floor()
    t = position - whole
    around = (whole.long()[..., None] + torch.arange(-1, 3)).clamp(0, table.shape[2] - 1)
    a, b, c, d = table.gather(2, around.flatten(2)).view(around.shape).unbind(3)
    return b + t / 2 * ((c - a) + t * ((2 * a - 5 * b + 4 * c - d) + t * (3 * (b - c) + d - a)))
