"""What a row earns at a price: its profit, the value of the stock that it leaves, and a bonus on revenue."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from pricelearn.demand.curves import Curves
from pricelearn.demand.profit_regression import ProfitRegression
from pricelearn.policy.stock_value import Plan
from pricelearn.policy.stocking import best_stock

_NUDGE = 0.02  # in log demand


class Charges(NamedTuple):
    """What the search takes off a row's profit for moving its price from `start`. The shop pays neither."""

    start: np.ndarray
    basket: np.ndarray  # for each unit of money that the move adds to the price
    caution: np.ndarray  # for each unit of log price, either way

    def at(self, price: np.ndarray) -> np.ndarray:
        start, basket, caution = (each[:, None] for each in self)
        return basket * (price - start) + caution * np.abs(np.log(price / start))


@dataclass(frozen=True)
class Objective:
    """Prices are (rows, k). A `lift` replaces what the rows' context adds to log demand."""

    curves: Curves
    regression: ProfitRegression | None  # Q, in place of the demand model's
    plan: Plan | None
    revenue_weight: float | np.ndarray  # by row, where scopes have their own floors
    leftover_cost: np.ndarray | None = None  # if stock is chosen with the price
    cases: list[Curves] = field(default_factory=list)  # equally likely, where a feature cannot be foretold
    charges: Charges | None = None

    def plain(self) -> Self:
        """Profit alone."""
        return replace(self, revenue_weight=0.0, charges=None)

    def worth(self, price: np.ndarray, lift: np.ndarray | None = None) -> np.ndarray:
        earned = self._earned(price, lift)
        return earned - self.charges.at(price) if self.charges else earned

    def _earned(self, price: np.ndarray, lift: np.ndarray | None) -> np.ndarray:
        if self.cases:
            return np.mean(
                [replace(self, curves=case, cases=[])._earned(price, lift) for case in self.cases], axis=0
            )
        curves, rows = self.curves.lifted(lift), self.curves.rows
        if self.regression and self.leftover_cost is None:
            # The regression knows of no ties, so the demand model says what they add.
            added = replace(self, regression=None)._earned(price, lift) - self.curves.profit(price)
            return self.regression.profit(rows, price) + added
        law, stock = curves.law(price), rows.stock[:, None]
        if self.leftover_cost is not None:
            stock = best_stock(curves, price, self.leftover_cost)
        demand, lost = curves.met(law, stock)
        bonus = np.reshape(self.revenue_weight, (-1, 1))
        worth = rows.profit(price, demand, lost) + bonus * rows.net(price) * (demand - lost)
        if self.leftover_cost is not None:
            worth -= self.leftover_cost[:, None] * (stock - demand + lost)
        if self.plan:
            sunk = rows.unit_cost[:, None] * (demand - lost)
            worth += rows.perishable[:, None] * (
                sunk + self.plan.expected(self.plan.value, law, price) - self._in_stock()
            )
        return worth

    def profit(self, price: np.ndarray, lift: np.ndarray | None = None) -> np.ndarray:
        """Q."""
        return self.plain().worth(price, lift)

    def marginal(self, price: np.ndarray, lift: np.ndarray) -> np.ndarray:
        """The worth of more demand, for each unit of its logarithm."""
        more, less = np.hsplit(self.worth(np.tile(price, 2), np.hstack([lift + _NUDGE, lift - _NUDGE])), 2)
        return (more - less) / (2 * _NUDGE)

    def stock_kept(self, price: np.ndarray) -> np.ndarray:
        """The expected value of the stock that `price` leaves."""
        if not self.plan:
            return np.zeros(price.shape)
        return self.curves.rows.perishable[:, None] * self.plan.expected(
            self.plan.value, self.curves.law(price), price
        )

    def unbooked(self) -> np.ndarray:
        """What Q counts of a logged row's outcome and its books do not, as (rows, 1)."""
        rows = self.curves.rows
        if not self.plan:
            return np.zeros((len(rows), 1))
        left = self.plan.after(rows.price, rows.sales / self.curves.model.spec.unit) - self._in_stock()[:, 0]
        outcome = rows.net(rows.price) * rows.sales + left
        return (rows.perishable * (outcome - rows.logged_profit(np.zeros(len(rows)))))[:, None]

    def _in_stock(self) -> np.ndarray:
        assert self.plan
        return self.plan.at(self.plan.value[:, -1:], self.plan.today)
