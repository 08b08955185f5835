"""The items that a plan may put on deal, in all their locations at once: their value and their rules."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.experiments.groups import numbers, sharing
from pricelearn.features.clock import Clock
from pricelearn.logs.schema import CATEGORY, CURRENCY, DEAL, SELL_BY, TITLE
from pricelearn.policy.limits import RULES, Rule
from pricelearn.policy.pricer import RISING_DEMAND, Choice
from pricelearn.policy.saved import SavedPolicy
from pricelearn.pools import Pools, in_chunks, members
from pricelearn.questions.ahead import deal_luck, deal_price, in_periods
from pricelearn.statistics import added
from pricelearn.valuation import Valuation, Value

_ROWS_AT_ONCE = 50_000  # each has a hundred draws
_ROUNDING = 0.01  # an ending that moves a deal further than this makes it one of another depth


class Terms(NamedTuple):
    """Of deals, as (items, k)."""

    depth: np.ndarray  # once its price has an allowed form
    deepest: np.ndarray  # of its locations'
    price: np.ndarray  # NaN where its locations differ
    least_funding: np.ndarray  # at which it keeps the rules; infinite if none would do
    rule: np.ndarray  # that asks for it


@dataclass(frozen=True)
class Items:
    policy: SavedPolicy
    clock: Clock

    @cached_property
    def series(self) -> pd.DataFrame:
        """Stock with a sell-by date has its markdowns, and money adds up only within one currency."""
        shop, currency = self.policy.shop, self.policy.metrics.get("currency")
        shop = shop[shop[SELL_BY].isna()] if SELL_BY in shop else shop
        shop = shop[shop[CURRENCY] == currency] if currency else shop
        return shop.dropna(subset="item").sort_values("item", kind="stable", ignore_index=True)

    @cached_property
    def table(self) -> pd.DataFrame:
        """Items of one `group` share a price, and so go on deal together. Those of one `shelf` compete."""
        series = self.series.assign(group=sharing(self.series, self.policy.schema, ["item"]))
        table = series.drop_duplicates("item", ignore_index=True).filter(["item", TITLE, CATEGORY, "group"])
        table["shelf"] = numbers(table.filter([CATEGORY]))
        return table.rename(columns={TITLE: "title", CATEGORY: "category"})

    def __len__(self) -> int:
        return len(self.table)

    def value(self, depth: np.ndarray, first: int = 0) -> Value:
        """Of each item in each period, item by item. `depth` is (items, periods), from period `first`.

        A shop orders for its plans, so nothing sells out.
        """
        count, country = depth.shape[1], self.policy.schema.input.country
        price = self._today.each(deal_price, depth[self._item])
        shelves = numbers(self.series.filter(["segment", CATEGORY, "location"]))
        found: list[Value] = []  # only the sum so far
        for part in in_chunks(np.arange(len(price)), _ROWS_AT_ONCE // count, shelves):
            part = np.sort(part)
            rows = in_periods(self.series.iloc[part], self.clock, range(first, first + count), country)
            item = self._item[part]
            rows = rows.assign(
                price=price[part].ravel(), stock=np.inf, **{DEAL: 1.0 * (depth[item].ravel() > 0)}
            )
            value = Valuation.of(self.policy, rows).as_planned(self._regular[part].repeat(count))
            # Every location counts alike, so that the errors of two values differ by their deals alone.
            value = value._replace(errors=value.errors / self._locations.size[part].repeat(count)[:, None])
            cells = members((count * item[:, None] + np.arange(count)).ravel(), depth.size)
            found = [added([*found, Value(*(cells @ each for each in value))])]
        return found[0]

    def terms(self, depth: np.ndarray) -> Terms:
        """`depth` is (items, k), and the same for the items of a group."""
        regular, groups = self._regular[:, None], Pools(self.table["group"].to_numpy()[self._item])
        real = groups.mean(1 - self._today.each(deal_price, depth[self._item]) / regular)[self._first]
        depth = np.where(np.abs(real - depth) > _ROUNDING, real.round(2), depth)
        price = self._today.each(deal_price, depth[self._item])
        needs = self._today.each(_funding_needed, price)
        needs, deepest, low, high = (
            self._locations.max(each)[self._first] for each in (needs, 1 - price / regular, -price, price)
        )
        rule = np.array([*RULES, "no_evidence"])[needs.argmax(axis=2)]
        return Terms(depth, deepest, np.where(-low == high, high, np.nan), needs.max(axis=2), rule)

    @cached_property
    def luck(self) -> np.ndarray:
        """The scatter of each item's sales on a deal, as a share of them."""
        units = self._today.as_planned(self._regular).units
        return self._locations.mean(self._today.by_pricer(deal_luck, units, np.ones(len(units))))[self._first]

    @cached_property
    def dearest(self) -> np.ndarray:
        """Each item's highest regular price."""
        return self._locations.max(self._regular)[self._first]

    @cached_property
    def _today(self) -> Valuation:
        return Valuation.of(self.policy, self.series)

    @cached_property
    def _regular(self) -> np.ndarray:
        return self._today.by_pricer(lambda _, rows: rows.current)

    @cached_property
    def _locations(self) -> Pools:
        return Pools(self.series["item"])

    @property
    def _item(self) -> np.ndarray:
        return self._locations.number

    @property
    def _first(self) -> np.ndarray:
        return np.unique(self._item, return_index=True)[1]


def _funding_needed(choice: Choice, price: np.ndarray) -> np.ndarray:
    """By each rule, as (rows, k, rules). The last is for an item whose price effect the log cannot tell."""
    rows, rules = choice.rows, choice.rules
    needs = np.zeros((*price.shape, len(RULES) + 1))
    floors = {rule: low[:, None] for rule, (low, _) in rules.guardrails.bounds(rows).items()}
    for rule in (Rule.MIN_MARGIN, Rule.UNIT_COST):  # these floors are in proportion to the cost
        needs[..., rule] = rows.unit_cost[:, None] * (1 - price / floors[rule].clip(1e-9) - 1e-9).clip(0)
    needs[price + 1e-9 < floors[Rule.MIN_PRICE], Rule.MIN_PRICE] = np.inf
    for rule in (Rule.GATE, Rule.HOLD):
        needs[rules.firm == rule, :, rule] = np.inf
    needs[rules.in_force.has("markdowns_only") & rules.guardrails.clearance, :, Rule.MARKDOWNS_ONLY] = np.inf
    needs[choice.pricer.terms.by_item[0][rows.item] == RISING_DEMAND, :, -1] = np.inf
    return needs
