"""The least bonus on revenue at which the prices meet `policy.min_revenue`."""

from dataclasses import replace

import numpy as np

from pricelearn.features.occasions import Occasions
from pricelearn.policy.pricer import Floor, Pricer
from pricelearn.policy.together import Shelves

_ROWS = 6000
_SHARES = np.linspace(0, 0.99, 10)  # of the unit cost that a bonus forgives
_HALVINGS = 7


def fit_floor(pricer: Pricer, rows: Occasions, seed: int) -> Floor | None:
    """On `rows`, by one fold's `pricer`. An unreachable floor gets the bonus that comes nearest."""
    wanted = pricer.terms.guardrails.settings.min_revenue
    if wanted is None:
        return None
    rows = rows.take(rows.sample(_ROWS, seed))
    logged = pricer.under(None).at(rows).objective
    demand, lost = logged.curves.demand_and_lost(rows.price)
    totals = np.array([rows.net(rows.price) @ (demand - lost), rows.profit(rows.price, demand, lost).sum()])

    def earned(price: np.ndarray, lift: np.ndarray | None) -> np.ndarray:
        """Revenue and profit. Stock that must last counts as the revenue that it will bring."""
        profit = logged.worth(price[:, None], lift)[:, 0]
        revenue = replace(logged, revenue_weight=1.0).worth(price[:, None], lift)[:, 0] - profit
        return np.array([np.where(rows.perishable, profit, revenue).sum(), profit.sum()])

    before = earned(rows.price, None)

    def at(share: float) -> Floor:
        weight = share / (1 - share)
        price = pricer.under(Floor(weight=weight)).at(rows).q_best
        lift = Shelves(logged, price).lift if rows.cross else np.zeros((len(rows), 1))
        revenue, profit = 1 + (earned(price, lift) - before) / np.abs(totals).clip(1e-12)
        return Floor(weight=weight, wanted=wanted, revenue=revenue, profit=profit)

    tried = [at(share) for share in _SHARES]
    first = next((k for k, floor in enumerate(tried) if floor.reached), 0)
    best = tried[first] if tried[first].reached else max(tried, key=lambda floor: floor.revenue)
    low, high = _SHARES[first - 1], _SHARES[first]
    for _ in range(_HALVINGS if first else 0):
        found = at(middle := (low + high) / 2)
        low, high, best = (low, middle, found) if found.reached else (middle, high, best)
    return best.model_copy(update={"trade_off": [(floor.revenue, floor.profit) for floor in tried]})
