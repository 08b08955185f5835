"""The pricing problem of a whole table: the basket, the label budget and the floor on revenue span it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
import pandas as pd

from pricelearn.config import Policy
from pricelearn.errors import InputError
from pricelearn.features.moving import by_period
from pricelearn.features.occasions import Occasions, Own, take
from pricelearn.features.partition import series_of
from pricelearn.logs.regular import has_moved
from pricelearn.logs.schema import CURRENCY
from pricelearn.parallel import CHUNK, gather, map_threads
from pricelearn.policy.basket import TOLERANCE, Basket, within_reach
from pricelearn.policy.floor import Takings, least_bonus
from pricelearn.policy.labels import label_of, pin_labels
from pricelearn.policy.limits import KEEPING, RULES, Rule
from pricelearn.policy.pricer import Choice, Floor, Pricer
from pricelearn.policy.rules import Wish
from pricelearn.policy.scopes import InForce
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

    def each(self, read: Callable[..., Any], *arrays: np.ndarray) -> Any:
        """`read(choice, *arrays)` for each task. A partner that the table lacks gets the last row's entry."""
        pairs = zip(self.tasks, self.choices, strict=True)
        return self.joined([read(choice, *(each[task.lines] for each in arrays)) for task, choice in pairs])

    def joined(self, parts: list[Any]) -> Any:
        """From an array for each task, or a named tuple of them."""
        own = [take(part, task.lines >= 0) for task, part in zip(self.tasks, parts, strict=True)]
        return gather(own, [task.lines[task.lines >= 0] for task in self.tasks])

    @property
    def settings(self) -> Policy:
        return self.tasks[0].pricer.terms.guardrails.settings

    @cached_property
    def in_force(self) -> InForce:
        return InForce.on(self.table, self.settings)

    @cached_property
    def today(self) -> np.ndarray:
        return self.each(lambda choice: choice.rules.today)

    @cached_property
    def own(self) -> Own:
        return self.each(lambda choice: choice.rules.own)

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
        """Itself if it has these weights, since it may have found its prices."""
        pairs = [(choice, weight[task.lines]) for task, choice in zip(self.tasks, self.choices, strict=True)]
        same = all(np.all(choice.weight == own) for choice, own in pairs)
        return self if same else replace(self, choices=[choice.weighing(own) for choice, own in pairs])

    @cached_property
    def basket(self) -> Basket:
        return Basket.of(self.table, self.shop, self.each(within_reach), self.settings)

    @cached_property
    def whole_basket(self) -> Basket:
        """Of the whole shop, whatever its scopes, and with all the change in cost."""
        return Basket.of(self.table, self.shop, self.own.price, Policy())

    def balanced(self, basket: Basket, target: np.ndarray, tolerance: float = TOLERANCE) -> Self:
        """With the weights at which the baskets meet `target`."""
        first = self.each(lambda choice: choice.basket_weight)
        tried = lru_cache(1)(lambda weight: self.weighing(np.frombuffer(weight)))  # the last is mostly best
        weight = basket.weight_for(target, lambda at: tried(at.tobytes()).prices(), first, tolerance)
        return tried(weight.tobytes())

    def keeping_basket(self) -> Self:
        if not self.settings.keeps_level:
            return self
        basket = self.basket
        whole = basket.absent[1] <= (1 - _MOST_OF_IT) * basket.cost
        return self.balanced(basket, np.where(whole, basket.target, np.nan)) if whole.any() else self

    def meeting_floor(self) -> tuple["Problem", Floor]:
        """One bonus for the whole table, or for each scope's rows, at which their revenue is enough."""
        takings = [
            Takings(task.pricer, choice.rows, choice.rules.today, task.lines >= 0)
            for task, choice in zip(self.tasks, self.choices, strict=True)
        ]
        currency = [task.table[CURRENCY].iloc[0] if CURRENCY in task.table else "" for task in self.tasks]

        def under(floor: Floor) -> "Problem":
            return replace(self, choices=[_under(choice, floor) for choice in self.choices]).keeping_basket()

        floor = least_bonus(takings, np.array(currency), lambda floor: under(floor)._task_prices)
        return under(floor), floor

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
        used = Pools(date, self.in_force.source("max_changes")).sum(label)
        too_many = (label > 0) & (used > self.in_force.number("max_changes") + 1e-6)
        return np.array(RULES)[np.where(too_many & ~np.isin(rule, KEEPING), Rule.MAX_CHANGES, rule)]

    def labels_left(self, moved: np.ndarray) -> np.ndarray:
        """Of the shop's `max_changes` and each scope's, once these rows have moved; NaN for none."""
        budgets = np.array(self.in_force.values("max_changes"), dtype=float)
        return budgets - np.bincount(self.in_force.source("max_changes"), moved, len(budgets))

    def prices(self) -> np.ndarray:
        return self.joined(self._task_prices)

    @cached_property
    def _task_prices(self) -> list[np.ndarray]:
        decided = self.decide(lambda choice, _: {"recommended_price": choice.price()})
        return [found["recommended_price"] for found in decided]

    def decide(self, decide: Decide) -> list[Columns]:
        """For each task, within the label budget. `decide` must give the `recommended_price`."""
        choices = self.choices
        if self.settings.given("max_changes"):
            several = CURRENCY in self.table
            scales = [task.pricer.terms.encoder.median_price if several else 1 for task in self.tasks]
            pins = pin_labels(choices, self.in_force.values("max_changes"), scales)
            choices = [replace(choice, pinned=pinned) for choice, pinned in zip(choices, pins, strict=True)]
        return [_in_turn(choice, task, decide) for task, choice in zip(self.tasks, choices, strict=True)]


def _under(choice: Choice, floor: Floor) -> Choice:
    pricer = choice.pricer.under(floor)
    return replace(choice, pricer=replace(pricer, network=None) if np.any(floor.weight) else pricer)


def _in_turn(whole: Choice, task: Task, decide: Decide) -> Columns:
    """Decide chunk by chunk. Go date by date where a markdown caps later rows, or a change holds them."""
    rows, in_force = whole.rows, whole.rules.in_force
    size, wait = CHUNK if rows.season else ROWS_AT_ONCE, in_force.number("min_periods_between_changes")
    falling, everyone = in_force.has("markdowns_only") & rows.perishable, np.arange(len(rows))

    def of_chunk(chunk: np.ndarray) -> Columns:
        return decide(whole.take(chunk), task.lines[chunk])

    if not (falling | (wait > 0)).any():
        chunks = in_chunks(everyone, size, rows.block)
        return gather(map_threads(of_chunk, chunks), chunks)
    today, period = whole.rules.today, rows.context.place.period
    rows = replace(rows, season=take(rows.season, everyone), for_rules=take(rows.for_rules, everyone))
    series, chunks, decided = series_of(task.table), [], list[Columns]()
    pinned = np.full(len(rows), np.nan) if whole.pinned is None else whole.pinned.copy()
    whole = replace(whole, rows=rows, pinned=pinned)  # each date's prices are written into these
    last, changed = np.full((2, series.max() + 1), np.nan)
    for turn in by_period(rows.time if rows.block is None else Pools(rows.block).min(rows.time)):
        before, since = last[series[turn]], period[turn] - changed[series[turn]]
        if rows.season:
            rows.season.previous[turn] = np.fmin(rows.season.previous[turn], before)
        rows.for_rules.age[turn] = np.fmin(rows.for_rules.age[turn], since)
        stays = (since < wait[turn]) | (falling[turn] & (before < pinned[turn]))
        pinned[turn] = np.where(stays, before, pinned[turn])
        fresh = in_chunks(turn, size, rows.block)
        made = map_threads(of_chunk, fresh)
        for chunk, found in zip(fresh, made, strict=True):
            own, price = series[chunk], found["recommended_price"]
            moved = has_moved(np.where(np.isnan(last[own]), today[chunk], last[own]), price)
            np.fmax.at(changed, own[moved], period[chunk][moved])
            last[own] = np.where(falling[chunk], last[own], np.nan)
            np.fmin.at(last, own, price)
        chunks, decided = chunks + fresh, [*decided, *made]
    return gather(decided, chunks)
