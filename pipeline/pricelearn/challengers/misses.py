"""How far a model's expected sales lie from those of rows that it never saw, at their logged prices."""

from typing import NamedTuple, Self

import numpy as np

from pricelearn.demand.curves import Curves
from pricelearn.features.occasions import Occasions


class Forecast(NamedTuple):
    """In units a row."""

    rmse: float
    mae: float
    bias: float  # above zero if it expects too much


class Misses(NamedTuple):
    """Sums, which add up over segments."""

    rows: int
    squared: float
    absolute: float
    signed: float

    @classmethod
    def of(cls, curves: Curves, rows: Occasions, lost: np.ndarray) -> Self:
        """With no stock level, a model expects demand served in full, so `lost` counts as sold."""
        demand, unserved = curves.demand_and_lost(rows.price)
        miss = demand - unserved - rows.sales - np.where(np.isfinite(rows.stock), 0, lost)
        return cls(len(miss), float(miss @ miss), float(np.abs(miss).sum()), float(miss.sum()))

    def forecast(self) -> Forecast:
        return Forecast((self.squared / self.rows) ** 0.5, self.absolute / self.rows, self.signed / self.rows)
