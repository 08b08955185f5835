"""The demand model of formats 1 and 2: a blend of small networks.

Log mean demand is a level less one of the `CURVES`: a fall with `ratio`, the price over a typical one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn
from torch.nn import functional

from pricelearn.config.method import Curve
from pricelearn.demand import counts
from pricelearn.demand.curves import Curves, Law
from pricelearn.demand.round_prices import Thresholds, cliffs_passed
from pricelearn.features.occasions import Occasions
from pricelearn.networks.members import Model
from pricelearn.networks.stack import Spec, tensor

_MAX_LOG_SLOPE = 4  # an elasticity of 55, or a step of that sharpness, is already a cliff
_LEAST_BEND, _MOST_BEND = -1.5, 8
_BEND_AT_START = 1.8  # through the softplus, about halfway from constant elasticity to an exponential
_NO_BEND = 1e-3  # stands in for zero, where the formula is 0 / 0
_MAX_EXPONENT = 8  # keeps far-off prices finite
_MAX_THRESHOLD = 6  # a willingness to pay within a factor of 20 of the typical price
_CORNER = 20  # how sharply a straight line turns along zero demand
LEVEL = 0  # of the heads. Then come the slope, the bend, the shape, and a pair for each drop.
DROPS, THRESHOLDS = slice(4, None, 2), slice(5, None, 2)
_LOG_MEAN_LIMITS = (-15, 25)  # of what the likelihood can be computed for
_LOG_SHAPE_LIMITS = (np.log(counts.MIN_SHAPE), np.log(counts.MAX_SHAPE))
_DRIFT_AT_START = 0.05**2  # the variance of a series' level around its fitted effects
_SHAPE_REACH = 2  # beyond this fall in log demand, the shape stops following it


class Terms(NamedTuple):
    """What a curve may use. All but the last two depend on the row."""

    log_slope: Tensor
    bend: Tensor
    drops: Tensor  # these two have a last axis, with an entry for each drop
    thresholds: Tensor
    log_width: Tensor
    spread: float  # of the logged ratios

    @property
    def slope(self) -> Tensor:
        return self.log_slope.clamp(max=_MAX_LOG_SLOPE).exp()


def constant(ratio: Tensor, terms: Terms) -> Tensor:
    """One elasticity at every price."""
    return terms.slope * ratio.log()


def power(ratio: Tensor, terms: Terms) -> Tensor:
    """slope * (ratio^bend - 1) / bend: from constant elasticity to a sharp fall."""
    bend = (functional.softplus(2 * terms.bend + _BEND_AT_START) + _LEAST_BEND).clamp(max=_MOST_BEND)
    bend = torch.where(bend.abs() < _NO_BEND, _NO_BEND, bend)
    return terms.slope / bend * (torch.exp((bend * ratio.log()).clamp(max=_MAX_EXPONENT)) - 1)


def kinked(ratio: Tensor, terms: Terms) -> Tensor:
    """The power curve, and a drop past each threshold. The drops start small."""
    sharpness = (1 - 2 * terms.log_width).clamp(max=_MAX_LOG_SLOPE).exp()
    past = torch.sigmoid((((ratio - 1) / terms.spread)[..., None] - terms.thresholds) * sharpness[..., None])
    return power(ratio, terms) + (functional.softplus(2 * terms.drops - 2) * past).sum(-1)


def logit(ratio: Tensor, terms: Terms) -> Tensor:
    """Each shopper buys if willing to pay."""
    dearness = ratio * torch.exp(-terms.thresholds[..., 0].clamp(-_MAX_THRESHOLD, _MAX_THRESHOLD) / 2)
    return functional.softplus(2 * terms.slope * (dearness - 1)) - np.log(2)


def straight(ratio: Tensor, terms: Terms) -> Tensor:
    """Each cent loses as many sales as the last, until none are left."""
    left = (1 - terms.slope * (ratio - 1)).clamp(min=-1)
    return -functional.softplus(left, beta=_CORNER).log()


CURVES = {curve.__name__: curve for curve in (constant, power, kinked, logit, straight)}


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


class OldDemand(Model):
    Spec = DemandSpec

    def __init__(self, spec: DemandSpec) -> None:
        super().__init__(spec, heads=4 + 2 * spec.drops)
        self.log_width = nn.Parameter(torch.zeros(1, spec.members))
        self.power = nn.Parameter(torch.zeros(1, spec.members))  # how the shape follows price's effect
        self.instrumented = None
        if spec.cliffs:
            self.heights = nn.Parameter(torch.zeros(1, spec.members, len(spec.cliffs)))
        if spec.controlled:  # outside the stack, whose priors would shrink it and leave some of the bias in
            self.confounding = nn.Parameter(torch.zeros(1, spec.members))
        if spec.lasting:
            self.drift = nn.Parameter(torch.zeros(1, spec.members))
            self.offset = nn.Parameter(torch.zeros(1, spec.members))

    def inputs(self, rows: Occasions) -> np.ndarray:
        columns = [rows.inputs.numeric]
        if self.spec.uses_stock:
            columns.append(rows.inputs.supply[:, :1])
        if self.spec.lasting:
            columns += [rows.context.usual.log_level - np.log(self.spec.unit), rows.context.usual.noise]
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
        fitted, unseen = self._lasting(inputs, codes, *self.spec.lasting)
        doubt = _DRIFT_AT_START * torch.exp(3 * self.drift) + unseen
        change = doubt / (doubt + noise.clamp(max=1e12)) * (usual + self.offset - fitted)
        return heads.index_add(2, torch.tensor([LEVEL]), change[..., None])

    def _lasting(
        self, inputs: Tensor, codes: Tensor, numbers: list[int], columns: list[int]
    ) -> tuple[Tensor, Tensor]:
        """What the bias, these inputs and these codes give the level, and the variance of unseen codes."""
        stack, own = self.stack, codes[:, columns]
        effects = stack.effects[..., LEVEL]
        known = stack.bias[..., LEVEL] + inputs[:, numbers] @ stack.linear[numbers, :, LEVEL]
        known = known + effects[(own + stack.starts[columns]).long()].sum(1)
        if own.all():
            return known, torch.zeros(())
        tables = effects.split(stack.sizes)
        return known, (own == 0).float() @ torch.stack([tables[k].square().mean(0) for k in columns])

    def law(self, heads: Tensor, ratio: Tensor, passed: Tensor, variant: int) -> Law:
        """Of one variant, at ratios of shape (rows, prices) and the cliffs that those have `passed`."""
        spec, heads = self.spec, heads[:, [variant]]
        level, slope, bend, shape, *_ = heads.unbind(-1)
        drops = heads[..., DROPS], heads[..., THRESHOLDS], self.log_width[:, [variant]]
        ratio = ratio.clamp(min=spec.lowest_ratio) / spec.centre
        fall = CURVES[spec.curves[variant]](ratio, Terms(slope, bend, *drops, spec.spread))
        if spec.cliffs:
            fall = fall + (passed * functional.softplus(2 * self.heights[0, variant] - 2)).sum(-1)
        if spec.yes_or_no:
            return Law(functional.logsigmoid(level - fall), torch.full_like(fall, _LOG_SHAPE_LIMITS[1]))
        log_shape = 2 * shape - self.power[0, variant] * fall.clamp(-_SHAPE_REACH, _SHAPE_REACH)
        return Law((level - fall).clamp(*_LOG_MEAN_LIMITS), log_shape.clamp(*_LOG_SHAPE_LIMITS))

    def hidden_effect(self) -> float:
        """On log demand, of one standard deviation of the hidden causes of price."""
        return float(self.confounding[0] @ tensor(np.array(self.spec.blend)))

    def at(self, rows: Occasions) -> Curves:
        return _Curves(self, rows, heads=self.heads(self.inputs(rows), rows.inputs.codes))

    def inform(self, rows: Occasions, table: pd.DataFrame) -> Occasions:
        """The encoder has already given the rows all of their context."""
        return rows


@dataclass(frozen=True, kw_only=True)
class _Curves(Curves):
    heads: Tensor

    @torch.no_grad()
    def law(self, price: np.ndarray, smooth: bool = False) -> Law:
        """The blend's law, as (rows, prices). If `smooth`, without the drops at round prices."""
        price = price.reshape(len(self.rows), -1)
        ratio = tensor(price / self.rows.reference[:, None])
        log_shape = torch.zeros_like(ratio)
        log_mean = log_shape + tensor(self.added(price))
        spec = self.model.spec
        if spec.thresholds and not smooth:
            log_mean += tensor(spec.thresholds.lift(price))
        passed = tensor(cliffs_passed(spec.cliffs, price, self.rows.reference))
        if smooth:
            passed.zero_()
        blends = zip(spec.blend, spec.shape_blend or spec.blend, strict=True)
        for variant, (weight, in_shape) in enumerate(blends):
            if weight or in_shape:
                mean, shape = self.model.law(self.heads, ratio, passed, variant)
                log_mean.add_(mean, alpha=weight)
                log_shape.add_(shape, alpha=in_shape)
        return self.unforeseen(Law(log_mean, log_shape), self.model.hidden_effect() if spec.controlled else 0)
