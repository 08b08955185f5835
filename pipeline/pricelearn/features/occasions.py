"""Selling occasions as arrays: what every model reads."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Occasions:
    """One entry for each row. Values that a table lacks are NaN, and a missing stock is infinite."""

    numeric: np.ndarray  # (rows, k): standardised features and calendar
    context: np.ndarray  # (rows, c): stock and costs, which move the price but not demand
    codes: np.ndarray  # (rows, categories): 0 for a value not seen in training
    item: np.ndarray  # the item's code; 0 without one
    reference: np.ndarray
    has_reference: np.ndarray  # false for a new item whose price scale is a guess
    volume: np.ndarray  # the item's mean sales, a scale for money
    current: np.ndarray
    min_price: np.ndarray
    max_price: np.ndarray
    unit_cost: np.ndarray
    stockout_cost: np.ndarray
    stock: np.ndarray
    price: np.ndarray
    sales: np.ndarray
    stockout: np.ndarray
    propensity: np.ndarray
    series: np.ndarray
    time: np.ndarray  # days since 1970
    part: np.ndarray
    fold: np.ndarray

    def __len__(self) -> int:
        return len(self.reference)

    def take(self, rows: np.ndarray | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def sample(self, limit: int, seed: int) -> np.ndarray:
        """Positions of at most `limit` rows, in order."""
        if len(self) <= limit:
            return np.arange(len(self))
        return np.sort(np.random.default_rng(seed).choice(len(self), limit, replace=False))

    def without_stock(self) -> Self:
        """The rows as seen by one who takes sales for demand."""
        return replace(self, stockout=np.zeros_like(self.stockout), stock=np.full(len(self), np.inf))

    @property
    def ratio(self) -> np.ndarray:
        return self.price / self.reference

    @property
    def scale(self) -> np.ndarray:
        """Typical revenue, which makes items of different size comparable."""
        return self.reference * self.volume

    @property
    def inputs(self) -> np.ndarray:
        """Everything numeric that a price may depend on."""
        return np.hstack([self.numeric, self.context])

    def profit(self, price: np.ndarray, demand: np.ndarray, lost: np.ndarray) -> np.ndarray:
        """Profit at `price`, shape (rows,) or (rows, prices), when `lost` of `demand` goes unserved."""
        across = (slice(None), *[None] * (price.ndim - 1))
        return (price - self.unit_cost[across]) * (demand - lost) - self.stockout_cost[across] * lost

    def logged_profit(self, lost: np.ndarray) -> np.ndarray:
        """The surrogate profit (5.11). With no stock level, it is that of demand served in full."""
        return self.profit(self.price, self.sales + lost, np.where(np.isfinite(self.stock), lost, 0))

    @property
    def typical_propensity(self) -> float:
        """The harmonic mean of the logged propensities."""
        logged = self.propensity[~np.isnan(self.propensity)]
        return float(1 / np.mean(1 / logged)) if len(logged) else 1.0

    def importance(self, limit: float = np.inf, typical: float | None = None) -> np.ndarray:
        """Inverse logged propensities, with mean 1, which undo the logging rule; 1 where none is logged."""
        weight = (typical or self.typical_propensity) / self.propensity
        return np.nan_to_num(weight, nan=1.0).clip(max=limit).astype(np.float32)
