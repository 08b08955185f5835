"""How far log demand falls with `ratio`, the price over a typical one: one function for each curve."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

_MAX_LOG_SLOPE = 4  # an elasticity of 55, or a step of that sharpness, is already a cliff
_LEAST_BEND, _MOST_BEND = -1.5, 8
_BEND_AT_START = 1.8  # through the softplus, about halfway from constant elasticity to an exponential
_NO_BEND = 1e-3  # stands in for zero, where the formula is 0 / 0
_MAX_EXPONENT = 8  # keeps far-off prices finite
_MAX_THRESHOLD = 6  # a willingness to pay within a factor of 20 of the typical price
_CORNER = 20  # how sharply a straight line turns along zero demand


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
