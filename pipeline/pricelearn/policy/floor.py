"""The least bonus on revenue at which the prices meet `policy.min_revenue`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pricelearn.features.occasions import Occasions
from pricelearn.policy.pricer import Floor, Pricer

_ROWS = 6000
_SHARES = np.linspace(0, 0.99, 10)  # of the unit cost that a bonus forgives
_HALVINGS = 7


class Takings:
    """The revenue and profit of some rows, against those at the prices `before`."""

    def __init__(self, pricer: Pricer, rows: Occasions, before: np.ndarray, counted: np.ndarray) -> None:
        self.rows, self.objective = rows, pricer.under(None).at(rows).objective.plain()
        self.counted = counted.astype(float)
        demand, lost = pricer.demand.at(rows.among(before)).demand_and_lost(before)
        self.totals = [rows.net(before) * (demand - lost), rows.profit(before, demand, lost)] @ self.counted
        self.before = self._earned(before)

    def added(self, price: np.ndarray) -> np.ndarray:
        """Revenue and profit in the rows' own periods, or once demand has settled, if that brings less."""
        return min((self._earned(price) - self.before).T, key=lambda each: each[0])

    def _earned(self, price: np.ndarray) -> np.ndarray:
        """Stock that must last counts as the revenue that it will bring."""
        moved, twice = self.rows.among(price), np.column_stack([price, price])
        lift = np.column_stack([moved.lift(price), moved.lasting_lift(price)])
        profit = self.objective.worth(twice, lift)
        revenue = replace(self.objective, revenue_weight=1.0).worth(twice, lift) - profit
        return self.counted @ np.array([np.where(moved.perishable[:, None], profit, revenue), profit])


def fit_floor(pricer: Pricer, rows: Occasions, seed: int) -> Floor | None:
    """On logged `rows`, by one fold's `pricer`. It serves the evaluation, and a row that is priced alone."""
    wanted = pricer.terms.guardrails.settings.min_revenue
    if wanted is None:
        return None
    rows = rows.take(rows.sample(_ROWS, seed))
    takings = Takings(pricer, rows, rows.price, np.ones(len(rows)))

    def at(weight: float) -> Floor:
        price = pricer.under(Floor(weight=weight)).at(rows).q_best
        revenue, profit = 1 + takings.added(price) / np.abs(takings.totals).clip(1e-12)
        return Floor(weight=weight, wanted=wanted, revenue=revenue, profit=profit)

    tried = {weight: at(weight) for weight in _SHARES / (1 - _SHARES)}
    best = least_bonus(lambda weight: tried.get(weight) or at(weight))
    return best.model_copy(update={"trade_off": [(floor.revenue, floor.profit) for floor in tried.values()]})


def least_bonus(at: Callable[[float], Floor]) -> Floor:
    """`at` prices under a bonus. An unreachable floor gets the bonus that comes nearest."""
    tried = []
    for high in _SHARES:
        if (best := at(high / (1 - high))).reached:
            break
        tried.append(best)
    else:
        return max(tried, key=lambda floor: floor.revenue)
    low = _SHARES[len(tried) - 1]
    for _ in range(_HALVINGS if tried else 0):
        found = at((middle := (low + high) / 2) / (1 - middle))
        low, high, best = (low, middle, found) if found.reached else (middle, high, best)
    return best
