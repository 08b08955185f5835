"""The law of the logged price ratio given features and stock, and the kernel weights that it implies."""

from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn
from torch.special import ndtr

from pricelearn.config import Propensity
from pricelearn.features.occasions import Occasions
from pricelearn.networks.members import Model
from pricelearn.networks.stack import Spec, tensor
from pricelearn.networks.trainer import Examples, train
from pricelearn.parallel import CHUNK
from pricelearn.pools import Pools
from pricelearn.propensity.bins import Bins

_LOCATION, _LOG_SCALE, _LOG_TOTAL, _POPULAR = 0, 1, 2, slice(3, None)
_MOST_FOLLOWED = 0.95
_STEPS = 150, 1200
_BEYOND_CHANCE = 3  # times as many matches: features that both prices follow make some of them
UNSUPPORTED = 0.001  # the chance, at each end, of a price that the log is taken not to support


class PropensitySpec(Spec):
    kind: Literal["masses", "gaussian"]
    bins: Bins
    centre: float
    spread: float
    typical_propensity: float


class PropensityModel(Model):
    """`masses`: a logistic law cut into bins, tilted bin by bin, so it can be bounded, lumpy or discrete.

    `gaussian`: the thesis's normal law.
    """

    Spec = PropensitySpec

    def __init__(self, spec: PropensitySpec) -> None:
        super().__init__(spec, heads=3 + len(spec.bins.popular))
        self.tilt = nn.Parameter(torch.zeros(1, spec.members, len(spec.bins.centres)))
        self.centres = tensor(np.array(spec.bins.centres))
        self.cuts = (tensor(spec.bins.cuts) - spec.centre) / spec.spread
        self.popular = torch.eye(len(self.centres))[spec.bins.popular]

    def loss(self, heads: Tensor, ratio: Tensor, logged_bin: Tensor, importance: Tensor) -> Tensor:
        if self.spec.kind == "gaussian":
            return -self._log_density(heads, ratio)
        masses = self._masses(heads)
        logged = masses.gather(2, logged_bin[..., None].expand(-1, masses.shape[1], 1))[..., 0]
        # A Poisson loss: with logged propensities, the total is that of the prices on offer.
        total = heads[..., _LOG_TOTAL]
        roughness = 2e-4 * self.tilt.square().sum(2)
        return total.exp() - 1 - importance * (logged.log() + total) + roughness

    def masses(self, rows: Occasions) -> np.ndarray:
        """The chance of each bin, shape (rows, bins)."""
        return self._masses(self.heads(rows.inputs.matrix, rows.inputs.codes))[:, 0].numpy()

    def mean_ratio(self, rows: Occasions) -> np.ndarray:
        cuts, centres = range(CHUNK, len(rows) - CHUNK, CHUNK), np.array(self.spec.bins.centres)
        chunks = zip(np.split(rows.inputs.matrix, cuts), np.split(rows.inputs.codes, cuts), strict=True)
        return np.concatenate([self._masses(self.heads(*chunk))[:, 0].numpy() @ centres for chunk in chunks])

    def support(self, rows: Occasions, tail: float = UNSUPPORTED) -> np.ndarray:
        """The lowest and highest ratio that the log supports for each row, shape (rows, 2)."""
        below = self.masses(rows).cumsum(axis=1)[:, :-1]
        first, last = (below < tail).sum(axis=1), (below < 1 - tail).sum(axis=1)
        return np.column_stack([np.array(self.spec.bins.lows)[first], np.array(self.spec.bins.highs)[last]])

    def weights(self, rows: Occasions, price: np.ndarray, width: float) -> np.ndarray:
        """K((logged - price) / h) / (h f) of (5.15), for `price` of shape (rows,) or (rows, prices).

        The kernel is normalised over the prices that can be logged, so a weight's mean is 1 at bounds
        and on discrete prices too. Its `width` is in ratios.
        """
        heads = self.heads(rows.inputs.matrix, rows.inputs.codes)
        heads[:, 0, _LOCATION] += tensor(rows.logged.drift / self.spec.spread)
        masses = self._masses(heads)
        target, bandwidth = _following(rows, price.reshape(len(rows), -1), masses[:, 0] @ self.centres, width)
        if self.spec.kind == "gaussian":
            ratio, bins = tensor(rows.ratio)[:, None], self.spec.bins
            kernel = torch.exp(-(((ratio - target) / bandwidth) ** 2) / 2) / (bandwidth * np.sqrt(2 * np.pi))
            inside = ndtr((bins.highs[-1] - target) / bandwidth) - ndtr((bins.lows[0] - target) / bandwidth)
            weights = kernel / (inside.clamp(min=0.1) * self._log_density(heads, ratio).exp().clamp(min=1e-9))
        else:
            squares = (self.centres - target[..., None]).square_()  # the largest table, so all is in place
            kernel = squares.mul_(-0.5 / bandwidth[:, None] ** 2).clamp_(min=-60).exp_()
            offered = torch.bmm(kernel, masses.transpose(1, 2))[..., 0] * heads[..., _LOG_TOTAL].exp()
            logged = kernel[torch.arange(len(rows)), :, self.spec.bins.locate(rows.ratio)]
            # Far from every logged price the weights fade to zero, which the overlap check then shows.
            importance = tensor(rows.logged.importance(typical=self.spec.typical_propensity))
            weights = importance[:, None] * logged / (offered + 1e-20)
        return weights.double().numpy().reshape(price.shape)

    def _masses(self, heads: Tensor) -> Tensor:
        distance = (self.cuts - heads[..., _LOCATION, None]) / _scale(heads)[..., None]
        below = ndtr(distance) if self.spec.kind == "gaussian" else torch.sigmoid(1.8 * distance)
        edge = torch.zeros(*heads.shape[:2], 1)
        masses = torch.diff(below, prepend=edge, append=edge + 1).clamp(min=0) + 1e-7
        if self.spec.kind == "masses":
            masses = masses * (2 * (self.tilt + heads[..., _POPULAR] @ self.popular)).clamp(-20, 20).exp()
        return masses / masses.sum(2, keepdim=True)

    def _log_density(self, heads: Tensor, ratio: Tensor) -> Tensor:
        distance = ((ratio - self.spec.centre) / self.spec.spread - heads[..., _LOCATION]) / _scale(heads)
        return -(distance**2) / 2 - torch.log(_scale(heads) * self.spec.spread * np.sqrt(2 * np.pi))


def fit_propensity(
    rows: Occasions,
    sizes: list[int],
    settings: Propensity,
    folds: int,
    seed: int,
    steps: list[int] | None = None,
) -> PropensityModel:
    """Cross-fit over `folds`; with one fold, train on every row for `steps`."""
    rows = rows.off_deal()  # regular prices are what a policy sets
    bins = Bins.fit(rows.ratio[rows.sample(500_000, seed)])
    inputs = rows.inputs.matrix
    spec = PropensitySpec(
        inputs=inputs.shape[1],
        sizes=sizes,
        hidden=settings.hidden,
        # With the calendar, the perceptron would learn each item's past prices by heart.
        shallow=rows.inputs.calendar,
        folds=folds,
        steps=steps or [],
        kind=settings.kind,
        bins=bins,
        centre=float(np.median(rows.ratio)),
        spread=max(1e-3, float(np.array(bins.centres)[bins.locate(rows.ratio)].std())),
        typical_propensity=rows.logged.typical_propensity,
    )
    model = PropensityModel(spec)
    model.stack.depth *= 0.5
    targets = [rows.ratio.astype(np.float32), bins.locate(rows.ratio), rows.logged.importance()]
    # Rows that were given one price are one draw of it.
    weight = 1 / Pools(rows.group, rows.time).size if rows.group is not None else np.ones(len(rows))
    examples = Examples(inputs, rows.inputs.codes, rows.logged.fold, weight, targets)
    # Where prices hold for weeks, more steps only learn their spells, and foretell later prices worse.
    train(model, examples, seed, int(np.clip(len(rows) / 1000, *_STEPS)))
    return model


def kept_by_design(rows: Occasions, price: np.ndarray) -> np.ndarray:
    """Whether each of `price`, (rows, k), is the logged one because the row was left alone.

    Among a few price points, a proposal often meets the logged one by chance. Such rows are its evidence.
    Each stands for one over its price's share of rows, so together they stand for about all the rows.
    """
    same = np.isclose(price, rows.price[:, None], rtol=1e-6, atol=0)
    alike = Pools(rows.item, rows.price).size
    plainly = (Pools(rows.series).mean(same) == 1) | ((alike == 1) | (rows.deal.on > 0))[:, None]
    stand_for = (Pools(rows.item).size / alike) @ (same & ~plainly)
    return same & (plainly | (stand_for > _BEYOND_CHANCE * len(rows)))


def _following(rows: Occasions, price: np.ndarray, expected: Tensor, width: float) -> tuple[Tensor, Tensor]:
    """The kernel's centre for each price, and its width for each column of them.

    Proposed prices may follow the logged ones, as under a limit on changes, or where both follow the cost.
    They are then spread as the logged ones are, by that share, and the kernel that reaches such a spread is
    wider and further out. Prices that are the logged ones all get a weight near 1.
    """
    changed = tensor(~kept_by_design(rows, price))
    logged, target = tensor(rows.ratio)[:, None] - expected[:, None], tensor(price / rows.reference[:, None])
    count = changed.sum(0).clamp(min=1)
    centred = changed * (logged - (changed * logged).sum(0) / count)
    squares, move = centred.square().sum(0) + 1e-12, target - expected[:, None]
    share = ((centred * move).sum(0) / squares).clamp(0, _MOST_FOLLOWED)
    share *= (1 - 4 * (changed * move.square()).sum(0) / (count * squares * share**2 + 1e-12)).clamp(min=0)
    left = 1 - share**2
    bandwidth = ((width**2 + share**2 * squares / count) / left).sqrt()
    return expected[:, None] + (move - share * logged) / left, bandwidth


def _scale(heads: Tensor) -> Tensor:
    return heads[..., _LOG_SCALE].clamp(-5, 2).exp()
