"""A regressor in the demand model's place, so that the guardrails and the search cannot tell them apart.

It gives the mean alone. The scatter around it, which a stock cuts off, stays that of the built-in model.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pricelearn.challengers.inputs import Inputs
from pricelearn.demand.curves import Curves, Law
from pricelearn.demand.model import DemandModel
from pricelearn.features.occasions import Occasions
from pricelearn.networks.stack import tensor

_LEAST = 1e-6  # of an item's mean sales, where a regressor predicts nothing or less


class RivalDemand:
    """It learns from every row but the held-out ones."""

    def __init__(self, built_in: DemandModel, sizes: list[int], regressor: Any) -> None:
        self.built_in, self.sizes, self.regressor = built_in, sizes, regressor
        self.spec, self.terms = built_in.spec, built_in.terms

    def fit(self, rows: Occasions, demand: np.ndarray) -> Self:
        """Items are brought to one scale, and what other rows' prices added is taken out."""
        target = demand / rows.volume / np.exp(rows.lift(rows.price))
        self.inputs = Inputs.fit(rows, target, self.sizes, int(rows.fold.max()) + 2, self.terms.uses_stock)
        self.regressor.fit(self.inputs.table(rows, rows.price[:, None]), target)
        return self

    def mean(self, rows: Occasions, price: np.ndarray) -> np.ndarray:
        """For prices of shape (rows, k)."""
        predicted = np.asarray(self.regressor.predict(self.inputs.table(rows, price)), dtype=float)
        if not np.isfinite(predicted).all():
            raise ValueError("it predicts values that are not finite")
        return predicted.reshape(price.shape).clip(_LEAST) * rows.volume[:, None]

    def at(self, rows: Occasions) -> Curves:
        return _Curves(self.built_in, rows, own=self.built_in.at(rows), rival=self)


@dataclass(frozen=True, kw_only=True)
class _Curves(Curves):
    own: Curves
    rival: RivalDemand

    def law(self, price: np.ndarray, smooth: bool = False) -> Law:
        price = price.reshape(len(self.rows), -1)
        lift = self.rows.lift(price) if self.lift is None else self.lift
        log_mean = np.log(self.rival.mean(self.rows, price) / self.model.spec.unit) + lift
        return self.own.lifted(self.lift).law(price, smooth)._replace(log_mean=tensor(log_mean))
