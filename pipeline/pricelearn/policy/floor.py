"""The least bonus on revenue at which the prices meet `policy.min_revenue`, or a scope's."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from pricelearn.features.occasions import Occasions
from pricelearn.policy.pricer import Floor, Pricer
from pricelearn.pools import Pools

_ROWS = 6000
_SHARES = np.linspace(0, 0.99, 10)  # of the unit cost that a bonus forgives
_HALVINGS = 7
_NO_ROWS = 1e9  # the multiple of a floor that has none, and so is met


class Takings:
    """Some rows' revenue and profit against those at the prices `before`, as (2, layers of rules)."""

    def __init__(self, pricer: Pricer, rows: Occasions, before: np.ndarray, counted: np.ndarray) -> None:
        choice = pricer.under(None).at(rows)
        self.rows, self.objective, in_force = rows, choice.objective.plain(), choice.rules.in_force
        self.wanted = np.array(in_force.values("min_revenue"), dtype=float)
        self.counted = np.eye(len(self.wanted))[in_force.source("min_revenue")] * counted[:, None]
        demand, lost = pricer.demand.at(rows.among(before)).demand_and_lost(before)
        self.totals = [rows.net(before) * (demand - lost), rows.profit(before, demand, lost)] @ self.counted
        self.before = self._earned(before)

    def added(self, price: np.ndarray) -> np.ndarray:
        """In the rows' own periods, or once demand has settled, if that brings less revenue."""
        now, settled = self._earned(price) - self.before
        return np.where(now[0] <= settled[0], now, settled)

    def _earned(self, price: np.ndarray) -> np.ndarray:
        """Stock that must last counts as the revenue that it will bring."""
        moved, twice = self.rows.among(price), np.column_stack([price, price])
        lift = np.column_stack([moved.lift(price), moved.lasting_lift(price)])
        profit = self.objective.worth(twice, lift)
        revenue = replace(self.objective, revenue_weight=1.0).worth(twice, lift) - profit
        return np.stack([np.where(moved.perishable[:, None], profit, revenue).T, profit.T], 1) @ self.counted


def fit_floor(pricer: Pricer, rows: Occasions, seed: int) -> Floor | None:
    """On logged `rows`, by one fold's `pricer`. It serves the evaluation, and a row that is priced alone."""
    if not pricer.terms.guardrails.settings.given("min_revenue"):
        return None
    rows = rows.take(rows.sample(_ROWS, seed))
    takings = [Takings(pricer, rows, rows.price, np.ones(len(rows)))]
    return least_bonus(takings, np.zeros(1), lambda floor: [pricer.under(floor).at(rows).q_best], drawn=True)


def least_bonus(
    takings: list[Takings],
    currency: np.ndarray,
    prices_at: Callable[[Floor], list[np.ndarray]],
    drawn: bool = False,
) -> Floor:
    """Enough in each `currency` of the `takings`. An unreachable floor gets the bonus that comes nearest."""
    wanted, alike = takings[0].wanted, Pools(currency)
    totals = np.abs(alike.sum(np.array([each.totals.ravel() for each in takings])))

    @cache
    def multiples(*shares: float) -> np.ndarray:
        prices = prices_at(Floor(weight=[share / (1 - share) for share in shares]))
        added = [each.added(price).ravel() for each, price in zip(takings, prices, strict=True)]
        found = np.where(totals > 0, 1 + alike.sum(np.array(added)) / totals.clip(1e-12), _NO_ROWS)
        return found.min(axis=0).reshape(2, -1).round(6)

    def short(shares: np.ndarray) -> np.ndarray:
        return np.fmax(wanted - multiples(*shares)[0], 0)

    steps = np.zeros(len(wanted), dtype=int)
    tried = [short(_SHARES[steps])]
    while tried[-1].any() and len(tried) < len(_SHARES):
        steps += tried[-1] > 0
        tried.append(short(_SHARES[steps]))
    steps = np.where(tried[-1] > 0, np.argmin(tried, axis=0), steps)
    low, high = _SHARES[(steps - (tried[-1] == 0)).clip(0)], _SHARES[steps]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = np.where(short(middle) > 0, [middle, high], [low, middle])
    worst = np.nanargmax(wanted - multiples(*high)[0])
    revenue, profit = multiples(*high)[:, worst]
    floor = Floor(weight=(high / (1 - high)).tolist(), wanted=wanted[worst], revenue=revenue, profit=profit)
    if drawn:
        floor.trade_off = [tuple(multiples(*share * (wanted > 0))[:, worst].tolist()) for share in _SHARES]
    return floor
