"""The negative binomial law under censoring: its likelihood, and the demand that a stock leaves unserved.

Demand has mean `mean` and variance mean + mean^2 / shape, in whole units.
"""

from functools import cache

import numpy as np
import torch
from scipy import special
from torch import Tensor
from torch.nn import functional

MIN_SHAPE, MAX_SHAPE = 0.05, 5000.0
_MAX_STOCK = 1e5  # beyond it a count is as good as continuous, and the law only scales
_REACH = 8.0  # standard deviations that the table spans


def log_likelihood(
    count: np.ndarray, mean: np.ndarray, shape: np.ndarray, censored: np.ndarray
) -> np.ndarray:
    """log P(D = count), or log P(D >= count) where censored: a tie with the stock hides nothing less."""
    share = mean / (mean + shape)
    terms = count * np.log(share) + shape * np.log1p(-share) - special.betaln(count + 1, shape)
    terms -= np.log(count + shape)
    tail = at_least(count[censored].clip(1e-9), mean[censored], shape[censored])
    # Far out, the tail is its first term.
    terms[censored] = np.maximum(np.log(tail.clip(1e-300)), terms[censored])
    return terms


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
    sold = stock + mean * special.betainc(shape + 1, stock, miss)
    sold -= stock * special.betainc(shape, stock + 1, miss)  # `betaincc` is ten times as slow
    excess = (1 - sold / np.minimum(mean, stock)) / spread
    excess[..., [0, -1]] = 0
    return torch.tensor(excess.clip(0), dtype=torch.float32)[None, None]
