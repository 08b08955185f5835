"""Choose stock together with price: the newsvendor's quantile at each price."""

from dataclasses import replace

import numpy as np
import torch

from pricelearn.outcome.counts import expected_lost
from pricelearn.outcome.demand import Curves


def best_stock(curves: Curves, price: np.ndarray, leftover_cost: np.ndarray) -> np.ndarray:
    """The stock that maximises profit less the cost of leftovers, for prices of shape (rows, k)."""
    from scipy.stats import nbinom

    rows = curves.rows
    shortage = (price - rows.unit_cost[:, None] + rows.stockout_cost[:, None]).clip(min=1e-300)
    critical = (shortage / (shortage + leftover_cost[:, None])).clip(1e-12, 1 - 1e-9)
    mean, shape = (value.double().exp().numpy() for value in curves.law(price))
    return nbinom.ppf(critical, shape, shape / (shape + mean)) * curves.model.spec.unit


def stocked_profit(curves: Curves, price: np.ndarray, leftover_cost: np.ndarray) -> np.ndarray:
    """Expected profit at each price with its own best stock, less the cost of leftovers."""
    unit, stock = curves.model.spec.unit, best_stock(curves, price, leftover_cost)
    mean, shape = (value.exp() for value in curves.law(price))
    lost = expected_lost(mean, shape, torch.from_numpy(stock / unit).float()).numpy() * unit
    demand = mean.numpy() * unit
    return curves.rows.profit(price, demand, lost) - leftover_cost[:, None] * (stock - demand + lost)


def with_stock(curves: Curves, stock: np.ndarray) -> Curves:
    """The same demand, met by another stock."""
    return replace(curves, rows=replace(curves.rows, stock=stock))
