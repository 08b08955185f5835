"""The distribution of demand at any price, from which Q follows in closed form.

Log mean demand is a level less one of the curves in `shapes`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from pydantic import BaseModel
from torch import Tensor, nn
from torch.nn import functional

from pricelearn.config.learning import Curve
from pricelearn.features.occasions import Occasions
from pricelearn.networks.model import Model, Spec
from pricelearn.networks.stack import tensor
from pricelearn.outcome import counts
from pricelearn.outcome.shapes import CURVES, Terms
from pricelearn.outcome.thresholds import Thresholds, cliffs_passed

LEVEL, SLOPE, BEND, SHAPE = range(4)  # the heads, which go on with a pair for each drop
DROPS, THRESHOLDS = slice(4, None, 2), slice(5, None, 2)
_LOG_MEAN_LIMITS = (-15, 25)  # of what the likelihood can be computed for
_LOG_SHAPE_LIMITS = (np.log(counts.MIN_SHAPE), np.log(counts.MAX_SHAPE))
_DRIFT_AT_START = 0.05**2  # the variance of a series' level around its fitted effects
_SHAPE_REACH = 2  # beyond this fall in log demand, the shape stops following it


class Law(NamedTuple):
    """A negative binomial, in counts of the model's unit."""

    log_mean: Tensor
    log_shape: Tensor


class Parameters(NamedTuple):
    mean: np.ndarray
    shape: np.ndarray


class Instrumented(BaseModel):
    """What instruments add to the elasticity that the log alone would give."""

    shift: float
    error: float
    strength: float


class DemandSpec(Spec):
    unit: float  # what one count stands for, so that fractional sales are counts too
    centre: float  # the logged ratios' median and spread
    spread: float
    lowest_ratio: float
    curves: list[Curve]  # by variant
    blend: list[float]  # by variant: its weight in the log mean
    shape_blend: list[float] = []  # and in the log shape, where that differs
    drops: int = 1  # of a kinked curve
    thresholds: Thresholds | None = None
    cliffs: list[float] = []  # prices, in money, at which demand drops by an amount of their own
    rugged: bool = False  # whether profit may have several peaks
    yes_or_no: bool = False  # a row is one offer, and the curves give the log odds of a sale
    uses_stock: bool = False
    lasting: tuple[list[int], list[int]] | None = None  # with history: inputs and codes that a series keeps
    controlled: bool = False  # whether the last input is what instruments leave unexplained of the price
    instrumented: Instrumented | None = None
    stock_forecast: tuple[float, float] = (0.0, 0.0)  # demand's elasticity to stock, and its z-score


class DemandModel(Model):
    Spec = DemandSpec

    def __init__(self, spec: DemandSpec) -> None:
        super().__init__(spec, heads=4 + 2 * spec.drops)
        self.log_width = nn.Parameter(torch.zeros(1, self.members))
        self.power = nn.Parameter(torch.zeros(1, self.members))  # how the shape follows price's effect
        self.curves = spec.curves * spec.folds
        if spec.cliffs:
            self.heights = nn.Parameter(torch.zeros(1, self.members, len(spec.cliffs)))
        if spec.controlled:  # outside the stack, whose priors would shrink it and leave some of the bias in
            self.confounding = nn.Parameter(torch.zeros(1, self.members))
        if spec.lasting:
            self.drift = nn.Parameter(torch.zeros(1, self.members))
            self.offset = nn.Parameter(torch.zeros(1, self.members))

    def subset(self, members: Sequence[int], **changes: Any) -> Self:
        variants = [member % self.spec.variants for member in members]
        by_variant = {
            name: [values[v] for v in variants]
            for name in ("curves", "blend", "shape_blend", "steps")
            if (values := getattr(self.spec, name))
        }
        return super().subset(members, **(by_variant | changes))

    def inputs(self, rows: Occasions) -> np.ndarray:
        columns = [rows.numeric, rows.supply[:, : int(self.spec.uses_stock)]]
        if rows.usual:
            columns += [rows.usual.log_level - np.log(self.spec.unit), rows.usual.noise]
        if rows.control:
            columns.append(rows.control.known)
        return np.column_stack(columns).astype(np.float32, copy=False)

    def forward(self, inputs: Tensor, codes: Tensor) -> Tensor:
        """With history, the level moves from the series' fitted effects to its own past, as that firms up."""
        heads = self.stack(inputs[:, : self.spec.inputs], codes)
        if self.spec.controlled:
            heads = heads.index_add(2, torch.tensor([LEVEL]), (self.confounding * inputs[:, -1:])[..., None])
        if not self.spec.lasting:
            return heads
        usual, noise, *_ = inputs[:, self.spec.inputs :, None].unbind(1)
        fitted, unseen = self.stack.part(LEVEL, inputs, codes, *self.spec.lasting)
        doubt = _DRIFT_AT_START * torch.exp(3 * self.drift) + unseen
        change = doubt / (doubt + noise.clamp(max=1e12)) * (usual + self.offset - fitted)
        return heads.index_add(2, torch.tensor([LEVEL]), change[..., None])

    def law(self, heads: Tensor, ratio: Tensor, passed: Tensor, members: slice = slice(None)) -> Law:
        """From heads (rows, members, k), and ratios and cliffs `passed` that broadcast to (rows, members)."""
        spec, curves = self.spec, self.curves[members]
        level, slope, bend, shape, *_ = heads.unbind(-1)
        drops = heads[..., DROPS], heads[..., THRESHOLDS], self.log_width[:, members]
        terms = Terms(slope, bend, *drops, spec.spread)
        ratio = ratio.clamp(min=spec.lowest_ratio) / spec.centre
        first, *others = dict.fromkeys(curves)
        fall = CURVES[first](ratio, terms)
        for other in others:
            among = torch.tensor([curve == other for curve in curves])
            fall = torch.where(among, CURVES[other](ratio, terms), fall)
        if spec.cliffs:
            fall = fall + (passed * functional.softplus(2 * self.heights[:, members] - 2)).sum(-1)
        if spec.yes_or_no:
            return Law(functional.logsigmoid(level - fall), torch.full_like(fall, _LOG_SHAPE_LIMITS[1]))
        log_shape = 2 * shape - self.power[:, members] * fall.clamp(-_SHAPE_REACH, _SHAPE_REACH)
        return Law((level - fall).clamp(*_LOG_MEAN_LIMITS), log_shape.clamp(*_LOG_SHAPE_LIMITS))

    def loss(self, heads: Tensor, ratio: Tensor, passed: Tensor, *outcome: Tensor) -> Tensor:
        return self.surprise(self.law(heads, ratio, passed), *outcome)

    def surprise(self, law: Law, lift: Tensor, sharpening: Tensor, count: Tensor, censored: Tensor) -> Tensor:
        """Minus the log-likelihood."""
        if self.spec.yes_or_no:
            return counts.yes_or_no_loss(law.log_mean + lift, count, censored)
        return counts.negative_log_likelihood(
            law.log_mean + lift, law.log_shape + sharpening, count, censored
        )

    def hidden_effect(self) -> float:
        """On log demand, of one standard deviation of the hidden causes of price, by the last fold."""
        return float(self.confounding[0, -self.spec.variants :] @ tensor(np.array(self.spec.blend)))

    def at(self, rows: Occasions) -> "Curves":
        return Curves(self, rows, self.heads(self.inputs(rows), rows.codes))


@dataclass(frozen=True)
class Curves:
    """Each row's demand as a function of price. Prices have shape (rows,) or (rows, prices)."""

    model: DemandModel
    rows: Occasions
    heads: Tensor
    lift: np.ndarray | None = None  # in place of what the rows' context adds to log demand, as (rows, 1 or k)

    def lifted(self, lift: np.ndarray | None) -> Self:
        return replace(self, lift=lift)

    def demand(self, price: np.ndarray) -> np.ndarray:
        return self.law(price).log_mean.exp().double().numpy().reshape(price.shape) * self.model.spec.unit

    def demand_and_lost(self, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        demand, lost = self.met(self.law(price), self.rows.stock[:, None])
        return demand.reshape(price.shape), lost.reshape(price.shape)

    def met(self, law: Law, stock: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The units demanded, and those that `stock` loses."""
        unit, mean = self.model.spec.unit, law.log_mean.exp()
        lost = torch.zeros_like(mean)
        if self.model.spec.yes_or_no:
            lost = mean * torch.from_numpy(stock < 1)
        elif np.isfinite(stock).any():
            lost = counts.expected_lost(mean, law.log_shape.exp(), tensor(stock / unit))
        return mean.double().numpy() * unit, lost.double().numpy() * unit

    def parameters(self, price: np.ndarray) -> Parameters:
        """The mean count and the shape, at one price a row."""
        return Parameters(*(part[:, 0].double().exp().numpy() for part in self.law(price)))

    def profit(self, price: np.ndarray) -> np.ndarray:
        """Q, the expected profit at each row's stock."""
        return self.rows.profit(price, *self.demand_and_lost(price))

    def chance_of_at_least(self, price: np.ndarray, amount: np.ndarray) -> np.ndarray:
        """P(demand >= amount), for one price a row."""
        mean, shape = self.parameters(price)
        count = np.ceil(amount / self.model.spec.unit - 1e-6)
        if self.model.spec.yes_or_no:
            return np.select([count < 1, count == 1], [1.0, mean], 0.0)
        return np.where(count > 0, counts.at_least(count.clip(1, 1e15), mean, shape), 1.0)

    def elasticity(self, price: np.ndarray) -> np.ndarray:
        """Of uncensored demand, over one percent either side of one price a row."""
        log_mean = self.law(np.outer(price, [0.99, 1.01]), smooth=True).log_mean.double().numpy()
        return (log_mean[:, 1] - log_mean[:, 0]) / np.log(1.01 / 0.99)

    @torch.no_grad()
    def law(self, price: np.ndarray, smooth: bool = False) -> Law:
        """The blend's law, as (rows, prices). If `smooth`, without the drops at round prices."""
        price = price.reshape(len(self.rows), -1)
        ratio = tensor(price / self.rows.reference[:, None])
        log_shape = torch.zeros_like(ratio)
        log_mean = log_shape + tensor(self.rows.lift(price) if self.lift is None else self.lift)
        spec = self.model.spec
        if spec.thresholds and not smooth:
            log_mean += tensor(spec.thresholds.lift(price))
        passed = tensor(cliffs_passed(spec.cliffs, price, self.rows.reference) * (not smooth))
        for variant, (weight, in_shape) in enumerate(
            zip(spec.blend, spec.shape_blend or spec.blend, strict=True)
        ):
            if weight or in_shape:
                one = slice(variant, variant + 1)
                mean, shape = self.model.law(self.heads[:, one], ratio, passed, one)
                log_mean.add_(mean, alpha=weight)
                log_shape.add_(shape, alpha=in_shape)
        if spec.controlled and not (self.rows.informed or spec.yes_or_no):
            # Until they are known, the hidden causes are more noise.
            variance = self.model.hidden_effect() ** 2
            return Law(
                log_mean + variance / 2, -torch.log(np.expm1(variance) + torch.exp(variance - log_shape))
            )
        return Law(log_mean, log_shape)
