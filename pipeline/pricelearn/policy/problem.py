"""The pricing problem of a whole table: the basket, the label budget and the floor on revenue span it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pricelearn.errors import InputError
from pricelearn.features.encode import own_of
from pricelearn.features.moving import by_period
from pricelearn.features.occasions import Occasions, take
from pricelearn.features.partition import series_of
from pricelearn.logs.regular import has_moved
from pricelearn.logs.schema import CURRENCY, SERIES, SHELF_PRICE
from pricelearn.parallel import CHUNK, gather, map_threads
from pricelearn.policy.absent import numbered
from pricelearn.policy.basket import Basket, within_reach
from pricelearn.policy.floor import Takings, least_bonus
from pricelearn.policy.labels import label_of, pin_labels
from pricelearn.policy.limits import KEEPING, RULES, Rule
from pricelearn.policy.pricer import Choice, Floor, Pricer
from pricelearn.policy.rules import Wish
from pricelearn.pools import Pools, in_chunks

Columns = dict[str, Any]
Decide = Callable[[Choice, np.ndarray], Columns]  # given its rows' `lines`
ROWS_AT_ONCE = 16_384  # fewer keep the threads waiting on each other for the interpreter
_MOST_OF_IT = 0.5  # of a basket: a table with less is priced by the weight that the whole shop had


@dataclass(frozen=True)
class Task:
    """One pricer's share of a table. Its typed rows have `leftover_cost` if stock is to be chosen."""

    pricer: Pricer
    table: pd.DataFrame
    new_segment: bool
    lines: np.ndarray  # its rows' positions in the table; -1 for a partner that the table lacks

    @cached_property
    def planned(self) -> Occasions:
        return self.pricer.encode(self.table)

    def choice(self) -> Choice:
        rows = self.planned.off_deal()
        leftover_cost = self.table["leftover_cost"].to_numpy() if "leftover_cost" in self.table else None
        if leftover_cost is not None and rows.perishable.any():
            raise InputError("Stock with a sell-by date is already bought. Leave out the leftover cost.")
        return Choice(self.pricer, rows, leftover_cost, new_segment=self.new_segment, stays=self.lines < 0)


@dataclass(frozen=True)
class Problem:
    """Arrays have an entry for each row of `table`, in order."""

    table: pd.DataFrame
    shop: pd.DataFrame  # every live series, as the policy saved it
    tasks: list[Task]
    choices: list[Choice]  # beside them

    def each(self, read: Callable[[Choice], Any]) -> Any:
        return self.joined([read(choice) for choice in self.choices])

    def joined(self, parts: list[Any]) -> Any:
        """From an array for each task, or a named tuple of them."""
        own = [take(part, task.lines >= 0) for task, part in zip(self.tasks, parts, strict=True)]
        return gather(own, [task.lines[task.lines >= 0] for task in self.tasks])

    def wishing(self, wish: Wish, stays: np.ndarray | None = None) -> Self:
        """With `wish` in place of the log's support. A row that `stays` gets its start, whatever it breaks.

        What is to be loaded leaves a planned deal as it is.
        """
        stays, choices = np.zeros(len(self.table), dtype=bool) if stays is None else stays, []
        for task, choice in zip(self.tasks, self.choices, strict=True):
            own, today = take(wish, task.lines), choice.rules.today
            left = (task.lines < 0) | (task.planned.deal.on > 0)
            own = own._replace(start=np.where(left, today, own.start), goal=np.where(left, today, own.goal))
            plain = replace(choice.pricer, network=None)
            choices.append(replace(choice, pricer=plain, wish=own, stays=left | stays[task.lines]))
        return replace(self, choices=choices)

    def weighing(self, weight: np.ndarray) -> Self:
        pairs = zip(self.tasks, self.choices, strict=True)
        return replace(self, choices=[choice.weighing(weight[task.lines]) for task, choice in pairs])

    @cached_property
    def basket(self) -> Basket:
        """A series' first date is in one basket, its second in the next, and so on."""
        table, time = self.table, self.each(lambda choice: np.floor(choice.rows.time))
        series = Pools(np.zeros(len(table)), *(table[key] for key in SERIES if key in table)).number
        turn = pd.Series(time).groupby(series).rank(method="dense")
        baskets = Pools(turn, table.get(CURRENCY, np.zeros(len(table))))
        units = own_of(table).units / Pools(series, time).size
        if SHELF_PRICE not in self.shop or not units.any():
            return Basket(0 * units, self.each(lambda choice: choice.rules.today), baskets)
        # What all the shop's series cost, less those that are here.
        known, shop = own_of(self.shop), self.shop
        today = shop[SHELF_PRICE].to_numpy()
        costs = known.units[:, None] * np.column_stack([today, np.where(known.price > 0, known.price, today)])
        here, there = numbered(table, shop, list(SERIES))
        present = pd.DataFrame(costs).groupby(there).sum().reindex(here, fill_value=0).to_numpy()
        here, there = numbered(table, shop, [CURRENCY])
        whole = pd.DataFrame(costs).groupby(there).sum().reindex(here, fill_value=0).to_numpy()
        absent = (whole - baskets.sum(present / Pools(series, time).size[:, None])).clip(0)
        return Basket(units, self.each(within_reach), baskets, (absent[:, 0], absent[:, 1]))

    def basket_at(self, price: np.ndarray) -> np.ndarray:
        """The change in each row's basket from the shop's own prices, with all the change in cost."""
        return replace(self.basket, own=self.each(lambda choice: choice.rules.own.price)).change(price)

    def balanced(self, basket: Basket, target: np.ndarray | float, **tolerance: float) -> Self:
        """With the weight at which the basket meets `target`."""
        first = self.each(lambda choice: choice.basket_weight)
        return self.weighing(
            basket.weight_for(target, lambda at: self.weighing(at).prices(), first, **tolerance)
        )

    def keeping_basket(self) -> Self:
        target = self.choices[0].rules.guardrails.settings.basket_change
        if target == "free" or not (whole := self.basket.coverage >= _MOST_OF_IT).any():
            return self
        return self.balanced(self.basket, np.where(whole, target, np.nan))

    def meeting_floor(self, wanted: float) -> tuple["Problem", Floor]:
        """One bonus for the whole table, at which each currency's revenue is enough."""
        takings = [
            Takings(task.pricer, choice.rows, choice.rules.today, task.lines >= 0)
            for task, choice in zip(self.tasks, self.choices, strict=True)
        ]
        names = [task.table[CURRENCY].iloc[0] if CURRENCY in task.table else "" for task in self.tasks]
        currency = Pools(pd.Series(names))
        totals = currency.sum(np.array([each.totals[0] for each in takings])).clip(1e-12)

        def under(bonus: float) -> "Problem":
            return replace(self, choices=[_under(choice, bonus) for choice in self.choices]).keeping_basket()

        def at(bonus: float) -> Floor:
            decided = zip(takings, under(bonus).decide(_price), strict=True)
            added = np.array([each.added(found["recommended_price"])[0] for each, found in decided])
            revenue = 1 + (currency.sum(added) / totals).min()
            return Floor(weight=bonus, wanted=wanted, revenue=round(revenue, 6))

        floor = least_bonus(at)
        return under(floor.weight), floor

    def broken(self, price: np.ndarray) -> np.ndarray:
        """The name of the first rule that each row's regular `price` breaks, or ""."""
        found, labels, dates = [], [], []
        for task, choice in zip(self.tasks, self.choices, strict=True):
            rules = choice.rules
            own = np.where(task.lines < 0, rules.today, price[task.lines].round(rules.guardrails.places))
            label, date = label_of(rules.rows)
            found.append(rules.broken(own))
            labels.append(label * (own != rules.today))
            dates.append(date)
        rule, label, date = map(self.joined, (found, labels, dates))
        if (budget := self.choices[0].rules.guardrails.settings.max_changes) is not None:
            too_many = (label > 0) & (Pools(date).sum(label) > budget + 1e-6)
            rule[too_many & ~np.isin(rule, KEEPING)] = Rule.MAX_CHANGES
        return np.array(RULES)[rule]

    def prices(self) -> np.ndarray:
        return self.joined([found["recommended_price"] for found in self.decide(_price)])

    def decide(self, decide: Decide) -> list[Columns]:
        """For each task, within the label budget. `decide` must give the `recommended_price`."""
        choices = self.choices
        if (budget := choices[0].rules.guardrails.settings.max_changes) is not None:
            several = CURRENCY in self.table
            scales = [task.pricer.terms.encoder.median_price if several else 1 for task in self.tasks]
            pins = pin_labels(choices, budget, scales)
            choices = [replace(choice, pinned=pinned) for choice, pinned in zip(choices, pins, strict=True)]
        return [_in_turn(choice, task, decide) for task, choice in zip(self.tasks, choices, strict=True)]


def _price(choice: Choice, _: np.ndarray) -> Columns:
    return {"recommended_price": choice.price()}


def _under(choice: Choice, bonus: float) -> Choice:
    pricer = choice.pricer.under(Floor(weight=bonus))
    return replace(choice, pricer=replace(pricer, network=None) if bonus else pricer)


def _in_turn(whole: Choice, task: Task, decide: Decide) -> Columns:
    """Decide chunk by chunk. Go date by date where a markdown caps later rows, or a change holds them."""
    rows, settings = whole.rows, whole.rules.guardrails.settings
    size, wait = CHUNK if rows.season else ROWS_AT_ONCE, settings.min_periods_between_changes
    marks_down = settings.markdowns_only and rows.season

    def of_chunk(chunk: np.ndarray) -> Columns:
        return decide(whole.take(chunk), task.lines[chunk])

    if not (marks_down or wait):
        chunks = in_chunks(np.arange(len(rows)), size, rows.block)
        return gather(map_threads(of_chunk, chunks), chunks)
    everyone, today = np.arange(len(rows)), whole.rules.today
    rows = replace(rows, season=take(rows.season, everyone), for_rules=take(rows.for_rules, everyone))
    series, chunks, decided = series_of(task.table), [], list[Columns]()
    pinned = np.full(len(rows), np.nan) if whole.pinned is None else whole.pinned.copy()
    whole = replace(whole, rows=rows, pinned=pinned)  # each date's prices are written into these
    last, changed = np.full((2, series.max() + 1), np.nan)
    for turn in by_period(rows.time if rows.block is None else Pools(rows.block).min(rows.time)):
        own = series[turn]
        if marks_down and rows.season:
            rows.season.previous[turn] = np.fmin(rows.season.previous[turn], last[own])
            pinned[turn] = np.where(
                rows.perishable[turn] & (last[own] < pinned[turn]), last[own], pinned[turn]
            )
        if wait:
            since = rows.context.place.period[turn] - changed[own]
            rows.for_rules.age[turn] = np.fmin(rows.for_rules.age[turn], since)
            pinned[turn] = np.where(since < wait, last[own], pinned[turn])
        fresh = in_chunks(turn, size, rows.block)
        made = map_threads(of_chunk, fresh)
        for chunk, found in zip(fresh, made, strict=True):
            own, price = series[chunk], found["recommended_price"]
            if wait:
                moved = has_moved(np.where(np.isnan(last[own]), today[chunk], last[own]), price)
                np.fmax.at(changed, own[moved], rows.context.place.period[chunk][moved])
            last[own] = np.where(rows.perishable[chunk] & bool(marks_down), last[own], np.nan)
            np.fmin.at(last, own, price)
        chunks, decided = chunks + fresh, [*decided, *made]
    return gather(decided, chunks)
