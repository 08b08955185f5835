"""The negative binomial law under censoring: its likelihood, and the demand that a stock leaves unserved.

Demand has mean `mean` and variance mean + mean^2 / shape, in whole units.
"""

from functools import cache
from typing import Any

import numpy as np
import torch
from scipy import special
from torch import Tensor
from torch.nn import functional

MIN_SHAPE, MAX_SHAPE = 0.05, 5000.0
_MAX_STOCK = 1e5  # beyond it a count is as good as continuous, and the law only scales
_REACH = 8.0  # standard deviations that the table spans


def negative_log_likelihood(log_mean: Tensor, log_shape: Tensor, count: Tensor, censored: Tensor) -> Tensor:
    """-log P(D = count), or -log P(D >= count) where censored: a tie with the stock hides nothing less."""
    return _CensoredLoss.apply(*torch.broadcast_tensors(log_mean, log_shape, count, censored))


def yes_or_no_loss(log_chance: Tensor, sold: Tensor, censored: Tensor) -> Tensor:
    """The same for one offer. Where it is censored, there was nothing to sell."""
    log_chance = log_chance.clamp(max=-1e-4)
    return -torch.where(sold > 0, log_chance, torch.log(-torch.expm1(log_chance))) * ~censored


class _CensoredLoss(torch.autograd.Function):
    # torch has no incomplete beta function, so the tail and its slopes come from scipy.

    @staticmethod
    def forward(ctx: Any, log_mean: Tensor, log_shape: Tensor, count: Tensor, censored: Tensor) -> Tensor:
        log_mean, log_shape, count = log_mean.double(), log_shape.double(), count.double()
        mean, shape = log_mean.exp(), log_shape.exp()
        log_total, both = (mean + shape).log(), count + shape
        log_zero = shape * (log_shape - log_total)
        log_mass = (
            both.lgamma() - shape.lgamma() - (count + 1).lgamma() + log_zero + count * (log_mean - log_total)
        )
        mean_slope = (count - mean) * shape / (mean + shape)
        shape_slope = shape * (both.digamma() - shape.digamma()) + log_zero - mean_slope
        log_p, by_mean, by_shape = (part.contiguous().numpy() for part in (log_mass, mean_slope, shape_slope))
        empty = (censored & (count == 0)).numpy()
        log_p[empty] = by_mean[empty] = by_shape[empty] = 0
        tail = censored.numpy() & ~empty
        at, centre, spread = count.numpy()[tail], mean.numpy()[tail], shape.numpy()[tail]
        chance = at_least(at, centre, spread)
        tail[tail] = reachable = chance > 1e-200  # further out, the tail is its first term
        at, centre, spread, log_tail = (
            at[reachable],
            centre[reachable],
            spread[reachable],
            np.log(chance[reachable]),
        )
        if any(ctx.needs_input_grad):
            by_mean[tail] = at * np.exp(log_p[tail] - log_tail)
            by_shape[tail] = (np.log(at_least(at, centre, spread * 1.001)) - log_tail) / 0.001
            ctx.save_for_backward(torch.from_numpy(by_mean).float(), torch.from_numpy(by_shape).float())
        log_p[tail] = log_tail
        return -torch.from_numpy(log_p).float()

    @staticmethod
    def backward(ctx: Any, *upstream: Tensor) -> tuple[Tensor | None, ...]:
        by_mean, by_shape = ctx.saved_tensors
        return -upstream[0] * by_mean, -upstream[0] * by_shape, None, None


def at_least(count: np.ndarray, mean: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """P(D >= count), for a count above zero."""
    return special.betainc(count, shape, mean / (mean + shape))


def expected_lost(mean: Tensor, shape: Tensor, stock: Tensor) -> Tensor:
    """E[(D - stock)+], read from a table, since pricing asks for it at many prices a row."""
    held = stock.clamp(1, _MAX_STOCK)
    spread = (1 / held + 1 / shape).sqrt()
    distance = (mean / stock.clamp(1, 1e30)).log() / spread
    axes = (distance / _REACH, _unit(shape.log(), MIN_SHAPE, MAX_SHAPE), _unit(held.log(), 1, _MAX_STOCK))
    points = torch.stack(torch.broadcast_tensors(*axes), dim=-1)
    excess = functional.grid_sample(
        _table(), points.view(1, 1, 1, -1, 3), padding_mode="border", align_corners=True
    )
    lost = (mean - stock).clamp(min=0) + excess.view(distance.shape) * torch.minimum(mean, stock) * spread
    return torch.where(stock.isinf(), 0, torch.minimum(lost, mean))


def _unit(logarithm: Tensor, low: float, high: float) -> Tensor:
    return 2 * (logarithm - np.log(low)) / np.log(high / low) - 1


@cache
def _table() -> Tensor:
    """What noise adds to the units lost, over min(mean, stock) and the relative spread: a smooth surface."""
    stock, shape, distance = np.meshgrid(
        np.geomspace(1, _MAX_STOCK, 28),
        np.geomspace(MIN_SHAPE, MAX_SHAPE, 28),
        np.linspace(-_REACH, _REACH, 161),
        indexing="ij",
    )
    spread = np.sqrt(1 / stock + 1 / shape)
    mean = stock * np.exp(distance * spread)
    miss = shape / (mean + shape)
    sold = mean * special.betainc(shape + 1, stock, miss) + stock * special.betaincc(shape, stock + 1, miss)
    excess = (1 - sold / np.minimum(mean, stock)) / spread
    excess[..., [0, -1]] = 0
    return torch.tensor(excess.clip(0), dtype=torch.float32)[None, None]
