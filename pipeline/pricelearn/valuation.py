"""Units, revenue and profit at any prices on any rows, with draws of the model's error.

Every figure of money that the product states about prices that were not charged comes from here.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pricelearn.demand.pooling import DRAWS, MORE_RESPONSE
from pricelearn.features.occasions import Occasions
from pricelearn.features.spillover import log_ratio
from pricelearn.parallel import CHUNK, gather, map_threads
from pricelearn.policy.pricer import Choice, Pricer
from pricelearn.policy.saved import SavedPolicy
from pricelearn.policy.together import Shelves
from pricelearn.pools import Pools, in_chunks
from pricelearn.statistics import ALLOWANCE, INDIRECT_ALLOWANCE, Interval, interval

_NUDGE = 0.05  # in log price, either side: wide enough to average over a drop at a round price


class Value(NamedTuple):
    """Of each row, at its price."""

    units: np.ndarray  # sold, within the stock
    revenue: np.ndarray
    profit: np.ndarray
    stake: np.ndarray  # the profit in one unit of log demand
    errors: np.ndarray  # (rows, draws), in log demand. Only their differences between prices mean much.

    def over(self, before: "Value") -> "Gain":
        """Every draw agrees on demand `before`, which recent sales have shown."""
        errors = self.stake[:, None] * np.expm1(self.errors - before.errors)
        return Gain(self.profit - before.profit, errors)

    def form_errors(self, before: "Value") -> np.ndarray:
        """Further draws, for rows whose sales differ from `before` through other rows' prices."""
        margin = (self.stake + before.stake) / (self.units + before.units).clip(1e-9)
        ways = np.resize([1, 1, -1, -1], DRAWS)
        return np.outer((self.units - before.units) * margin, INDIRECT_ALLOWANCE * ways)

    def selling(self, units: np.ndarray) -> "Value":
        """At the same prices, had these `units` been sold."""
        share = units / self.units.clip(1e-9)
        return Value(units, share * self.revenue, share * self.profit, share * self.stake, self.errors)


class Gain(NamedTuple):
    each: np.ndarray
    errors: np.ndarray  # (rows, draws)

    def total(self, rows: np.ndarray | slice = slice(None)) -> "Total":
        return Total(float(self.each[rows].sum()), self.errors[rows].sum(axis=0))


class Total(NamedTuple):
    """A gain over many rows. Those of different rows add up."""

    gain: float
    errors: np.ndarray  # one for each draw
    curse: float = 0.0  # see `Slopes.curse`

    def one_sided(self) -> "Total":
        """With only the errors that could undo the gain, for the low end of its interval.

        Tests find less response than logs do. So the allowance counts against cuts, and not rises.
        """
        harm = min(self.errors @ MORE_RESPONSE / DRAWS, 0)
        return self._replace(errors=np.sqrt(2) * (self.errors - harm * MORE_RESPONSE).clip(max=0))

    def interval(self) -> Interval:
        """The estimate and the low end are net of the winner's curse."""
        error = np.hypot(spread(self.errors), ALLOWANCE * self.gain)  # the period's level scales any gain
        estimate, low, high = interval(self.gain, error, DRAWS)
        return Interval(estimate - self.curse, low - self.curse, high)


class Slopes(NamedTuple):
    """How the whole shop's profit answers each row's log price, and how little of that is known."""

    spend: np.ndarray
    stake: np.ndarray
    elasticity: np.ndarray  # while its neighbours' prices stay
    errors: np.ndarray  # (rows, draws): in the slope of profit

    def within(self, basket: np.ndarray) -> "Slopes":
        """Where the basket's cost is kept, an error that all its rows share moves no price.

        `basket` numbers the baskets, and is -1 for a row that is in none.
        """
        baskets = Pools(basket)
        share = (basket >= 0) * self.spend / baskets.sum(self.spend).clip(1e-12)
        return self._replace(errors=self.errors - share[:, None] * baskets.sum(self.errors))

    def curse(self, move: np.ndarray) -> np.ndarray:
        """The winner's curse: how far a gain is overstated when the model that chose the price values it.

        An error e in the slope of profit moves the price by e / curvature, and shows a gain there that is too
        high by e^2 / curvature. It can do no more than choose the way of the `move`, which is in log price.
        """
        error, curvature = spread(self.errors), self.spend * (-self.elasticity).clip(1)
        return np.minimum(error**2 / curvature.clip(1e-12), np.sqrt(2 / np.pi) * error * np.abs(move))


def spread(errors: np.ndarray) -> np.ndarray:
    """The standard error, from draws along the last axis."""
    return np.sqrt(np.square(errors).mean(axis=-1))


def reach(error: np.ndarray) -> np.ndarray:
    """How far a 95% interval lies either side, for a standard error that comes from the draws."""
    return interval(0, 1, DRAWS).high * error


def value(pricer: Pricer, rows: Occasions, price: np.ndarray) -> Value:
    """In the rows' own periods, with the deals, neighbours and earlier prices that their context has."""
    demand, lost = pricer.demand.at(rows).demand_and_lost(price)
    units = demand - lost
    stake = units * (rows.net(price) - rows.unit_cost)
    errors = pricer.demand.deviations(rows, price)
    return Value(units, units * price, rows.profit(price, demand, lost), stake, errors)


def _as_planned(pricer: Pricer, rows: Occasions, regular: np.ndarray) -> Value:
    charged = regular * np.exp(-rows.deal.depth)
    return value(pricer, rows.among(charged), charged)


def lasting_value(choice: Choice, price: np.ndarray) -> Value:
    """As the search counts it: once every row has its price and demand has settled, with the stock left."""
    rows, objective = choice.rows.among(price), choice.objective.plain()
    column, lift = price[:, None], rows.lasting_lift(price)
    units = np.subtract(*choice.curves.lifted(lift).demand_and_lost(price))
    profit, stake = objective.worth(column, lift)[:, 0], objective.marginal(column, lift)[:, 0]
    return Value(units, units * price, profit, stake, choice.pricer.demand.deviations(rows, price, True))


def slopes_at(choice: Choice, price: np.ndarray) -> Slopes:
    rows, demand, now = choice.rows.among(price), choice.pricer.demand, lasting_value(choice, price)
    up, down = price * np.exp(_NUDGE), price * np.exp(-_NUDGE)

    def errors(higher: Occasions, lower: Occasions) -> np.ndarray:
        return (demand.deviations(higher, up, True) - demand.deviations(lower, down, True)) / (2 * _NUDGE)

    alone = errors(rows, rows)
    slope = now.stake[:, None] * alone
    if rows.cross:  # much of what a row loses goes to its neighbours
        together = errors(rows.among(up), rows.among(down))
        weight = rows.cross.weight(log_ratio(price, rows.reference))[:, None]
        switched = now.stake[:, None] * (together - alone) / (1 - weight).clip(1e-3)
        slope += weight * (Pools(rows.cross.shelf).sum(switched) - switched)
    elasticity = demand.at(replace(rows, pull=None)).elasticity(price)
    return Slopes(now.revenue, now.stake, elasticity, slope)


def _shares(choice: Choice, price: np.ndarray, before: np.ndarray) -> np.ndarray:
    gain = lasting_value(choice, price).profit - lasting_value(choice, before).profit
    if not choice.rows.cross:
        return gain
    # The mean of making the change first and last. Its block's changes share what that leaves over.
    objective, both = choice.objective.plain(), np.column_stack([before, price])
    each = np.diff(Shelves(objective, before).worth(both) + Shelves(objective, price).worth(both))[:, 0] / 2
    blocks, size = Pools(choice.rows.block), np.abs(each)
    return each + blocks.sum(gain - each) * size / blocks.sum(size).clip(1e-12)


@dataclass(frozen=True)
class Valuation:
    """Of a table's regular prices, which last. Arrays have an entry for each of its rows, in order."""

    parts: list[tuple[Pricer, np.ndarray, Occasions]]  # each pricer with the positions of its rows, and those

    @classmethod
    def of(cls, policy: SavedPolicy, table: pd.DataFrame) -> Self:
        routed = policy.route(table.reset_index(drop=True))
        return cls([(pricer, part.index.to_numpy(), pricer.encode(part)) for pricer, part, _ in routed])

    def at(self, price: np.ndarray) -> Value:
        return self.each(lasting_value, price)

    def slopes(self, price: np.ndarray) -> Slopes:
        return self.each(slopes_at, price)

    def shares(self, price: np.ndarray, before: np.ndarray) -> np.ndarray:
        """The gain in each row's change, with what it does to its neighbours. They add up to the whole."""
        return self.each(_shares, price, before)

    def as_planned(self, price: np.ndarray) -> Value:
        """In the rows' own periods. A planned deal keeps its depth below the regular `price`."""
        return self.by_pricer(_as_planned, price)

    def with_stock(self, stock: np.ndarray) -> Self:
        parts = [(pricer, lines, replace(rows, stock=stock[lines])) for pricer, lines, rows in self.parts]
        return replace(self, parts=parts)

    def by_pricer(self, work: Callable[..., Any], *arrays: np.ndarray) -> Any:
        """`work(pricer, rows, *arrays)` on all of each pricer's rows at once, with their planned deals."""
        found = [work(pricer, rows, *(each[lines] for each in arrays)) for pricer, lines, rows in self.parts]
        return gather(found, [lines for _, lines, _ in self.parts])

    def each(self, work: Callable[..., Any], *arrays: np.ndarray) -> Any:
        """`work(choice, *arrays)` on a few shelves at a time, at their regular prices."""
        found = map_threads(lambda chunk: work(chunk[1], *(each[chunk[0]] for each in arrays)), self._chunks)
        return gather(found, [lines for lines, _ in self._chunks])

    @cached_property
    def _chunks(self) -> list[tuple[np.ndarray, Choice]]:
        chunks = []
        for pricer, lines, planned in self.parts:
            rows = planned.off_deal()
            for chunk in in_chunks(np.arange(len(rows)), CHUNK // 4, rows.block):
                chunks.append((lines[chunk], pricer.at(rows.take(chunk))))
        return chunks
