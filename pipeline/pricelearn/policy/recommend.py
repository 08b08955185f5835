"""A price for each row, with what to expect from it and the reason for it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, PositiveFloat

from pricelearn.demand.curves import Curves
from pricelearn.errors import InputError
from pricelearn.features.moving import by_period
from pricelearn.features.occasions import Occasions, take
from pricelearn.features.partition import series_of
from pricelearn.logs.regular import has_moved
from pricelearn.logs.schema import CURRENCY
from pricelearn.parallel import CHUNK, gather, map_threads
from pricelearn.policy.explore import chances, explore
from pricelearn.policy.floor import Takings, least_bonus
from pricelearn.policy.labels import pin_labels
from pricelearn.policy.pricer import Choice, Floor, Pricer
from pricelearn.policy.reasons import explain, reason_codes
from pricelearn.policy.stocking import best_stock, with_stock
from pricelearn.pools import Pools, in_chunks

Columns = dict[str, Any]
_CHUNK = 16_384  # smaller ones keep the threads waiting on each other for the interpreter


class Options(BaseModel):
    explore: float | None = Field(None, gt=0, lt=1)  # the size of the random changes, as a share of the price
    seed: int = Field(0, ge=0)
    leftover_cost: PositiveFloat | str | None = None  # a number or a column; asks for stock as well as price

    @property
    def columns(self) -> list[str]:
        """The numbers that a recommendation has."""
        names = [
            "recommended_price",
            "expected_profit",
            "expected_sales",
            "stockout_probability",
            "elasticity",
        ]
        names += ["recommended_stock"] * (self.leftover_cost is not None)
        return names + ["base_price", "propensity", "exploration_cost"] * (self.explore is not None)


@dataclass(frozen=True)
class Task:
    """One pricer's share of a table. Its typed rows have `leftover_cost` if stock is to be chosen."""

    pricer: Pricer
    table: pd.DataFrame
    new_segment: bool

    @cached_property
    def planned(self) -> Occasions:
        return self.pricer.encode(self.table)

    @cached_property
    def whole(self) -> Choice:
        rows = self.planned.off_deal()
        leftover_cost = self.table["leftover_cost"].to_numpy() if "leftover_cost" in self.table else None
        if leftover_cost is not None and rows.perishable.any():
            raise InputError("Stock with a sell-by date is already bought. Leave out the leftover cost.")
        if rows.span is not None:  # what is to be loaded leaves a planned deal as it is
            rows = replace(rows, stays=np.where(self.planned.deal.on > 0, True, np.asarray(rows.stays)))
        return Choice(self.pricer, rows, leftover_cost, new_segment=self.new_segment)

    def report(self, columns: Columns, options: Options) -> pd.DataFrame:
        """The decided `columns`, with what to expect of their prices."""
        planned, leftover_cost = self.planned, self.whole.leftover_cost
        # A planned deal keeps its depth below the new regular price.
        charged = columns["recommended_price"] * np.exp(-planned.deal.depth)
        settled = planned.among(charged) if planned.borrows or planned.cross else planned

        def expect(chunk: np.ndarray) -> Columns:
            curves = self.pricer.demand.at(settled.take(chunk))
            return expect_at(curves, charged[chunk], columns["held"][chunk], take(leftover_cost, chunk))

        chunks = in_chunks(np.arange(len(planned)), _CHUNK, planned.block)
        columns = columns | gather(map_threads(expect, chunks), chunks)
        columns["reason"] = explain(columns["reason"]) + np.where(
            planned.deal.on, "; forecast on its planned deal", ""
        )
        return pd.DataFrame(
            {name: columns[name] for name in columns_of(self.pricer, options)}, index=self.table.index
        )


def recommend(tasks: list[Task], options: Options, alone: bool) -> list[pd.DataFrame]:
    """The label budget and the floor on revenue hold over all `tasks`. A row `alone` has the saved bonus."""
    guardrails, choices = tasks[0].pricer.terms.guardrails, [task.whole for task in tasks]
    wanted, floors = guardrails.settings.min_revenue, [task.pricer.terms.floor for task in tasks]
    if wanted and guardrails.anchored and not alone and choices[0].rows.span is None:
        floors = [floor := _meet_floor(tasks, wanted)] * len(tasks)
        choices = [_under(choice, floor.weight) for choice in choices]
    decided = _decide_all(tasks, choices, options)
    parts = [task.report(columns, options) for task, columns in zip(tasks, decided, strict=True)]
    for part, met in zip(parts, floors, strict=True):
        if met and not met.reached:
            part["reason"] += "; min_revenue cannot be reached, and these prices come nearest"
    return parts


def _meet_floor(tasks: list[Task], wanted: float) -> Floor:
    """One bonus for the whole table, at which each currency's revenue is enough."""
    takings = [Takings(task.pricer, task.whole.rows, task.whole.rules.today) for task in tasks]
    currency = Pools(
        pd.Series([task.table[CURRENCY].iloc[0] if CURRENCY in task.table else "" for task in tasks])
    )
    totals = currency.sum(np.array([each.totals[0] for each in takings])).clip(1e-12)

    def at(weight: float) -> Floor:
        decided = _decide_all(tasks, [_under(task.whole, weight) for task in tasks], None)
        added = [
            each.added(found["recommended_price"])[0] for each, found in zip(takings, decided, strict=True)
        ]
        revenue = 1 + (currency.sum(np.array(added)) / totals).min()
        return Floor(weight=weight, wanted=wanted, revenue=round(revenue, 6))

    return least_bonus(at)


def _under(choice: Choice, weight: float) -> Choice:
    pricer = choice.pricer.under(Floor(weight=weight))
    return replace(choice, pricer=replace(pricer, network=None) if weight else pricer)


def _decide_all(tasks: list[Task], choices: list[Choice], options: Options | None) -> list[Columns]:
    """With no `options`, only the prices are found."""
    if (budget := choices[0].rules.guardrails.settings.max_changes) is not None:
        scales = [task.pricer.terms.encoder.median_price if CURRENCY in task.table else 1 for task in tasks]
        pins = pin_labels(choices, budget, scales)
        choices = [replace(choice, pinned=pinned) for choice, pinned in zip(choices, pins, strict=True)]
    return [_in_turn(choice, task.table, options) for task, choice in zip(tasks, choices, strict=True)]


def columns_of(pricer: Pricer, options: Options) -> dict[str, type]:
    """What a recommendation has."""
    planned = {"expected_sell_through": float, "planned_prices": str} if pricer.terms.encoder.forecast else {}
    return dict.fromkeys(options.columns, float) | planned | {"reason": str}


def _in_turn(whole: Choice, table: pd.DataFrame, options: Options | None) -> Columns:
    """Decide chunk by chunk. Go date by date where a markdown caps later rows, or a change holds them."""
    rows, pinned, settings = whole.rows, whole.pinned, whole.rules.guardrails.settings
    draw = chances(table, rows, options.seed) if options and options.explore else None

    def decide(chunk: np.ndarray) -> Columns:
        choice = Choice(
            whole.pricer,
            rows.take(chunk),
            take(whole.leftover_cost, chunk),
            take(pinned, chunk),
            whole.new_segment,
        )
        return (
            _decide(choice, options, take(draw, chunk)) if options else {"recommended_price": choice.price()}
        )

    size, wait = CHUNK if rows.season else _CHUNK, settings.min_periods_between_changes
    marks_down = settings.markdowns_only and rows.season
    if not (marks_down or wait):
        chunks = in_chunks(np.arange(len(rows)), size, rows.block)
        return gather(map_threads(decide, chunks), chunks)
    everyone = np.arange(len(rows))
    rows = replace(rows, season=take(rows.season, everyone), for_rules=take(rows.for_rules, everyone))
    series, chunks, decided = series_of(table), [], list[Columns]()
    pinned = np.full(len(rows), np.nan) if pinned is None else pinned.copy()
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
        made = map_threads(decide, fresh)
        for chunk, found in zip(fresh, made, strict=True):
            own, price = series[chunk], found["recommended_price"]
            if wait:
                moved = has_moved(np.where(np.isnan(last[own]), whole.rules.today[chunk], last[own]), price)
                np.fmax.at(changed, own[moved], rows.context.place.period[chunk][moved])
            last[own] = np.where(rows.perishable[chunk] & bool(marks_down), last[own], np.nan)
            np.fmin.at(last, own, price)
        chunks, decided = chunks + fresh, [*decided, *made]
    return gather(decided, chunks)


def _decide(choice: Choice, options: Options, draw: np.ndarray | None) -> Columns:
    price = choice.price()
    found = {"reason": reason_codes(choice, price), "held": choice.hold > 0}
    if options.explore and draw is not None:
        found |= {"base_price": price, **explore(choice, price, options.explore, draw)}
        price = found.pop("price")
    if choice.rows.season:
        found |= _planned(choice, price)
    return found | {"recommended_price": price}


def _planned(choice: Choice, price: np.ndarray) -> Columns:
    rows, through, paths = choice.rows, np.full(len(price), np.nan), np.full(len(price), "", dtype=object)
    if seasons := choice.seasons:
        law, plan = choice.curves.lifted(np.zeros((len(rows), 1))).law(price), seasons.plan
        unsold = plan.expected(plan.unsold, law, price[:, None])[:, 0] * choice.curves.model.spec.unit
        shown = rows.perishable & (choice.hold == 0) & (rows.stock > 0)
        through[shown] = 1 - unsold[shown] / rows.stock[shown]
        form, path = f"%.{choice.limits.decimals}f", np.column_stack([price, seasons.path(price, law)])
        paths[shown] = [" > ".join(form % each for each in line if each > 0) for line in path[shown].tolist()]
    return {"expected_sell_through": through.clip(0, 1), "planned_prices": paths}


def expect_at(
    curves: Curves, price: np.ndarray, held: np.ndarray, leftover_cost: np.ndarray | None = None
) -> Columns:
    found = {}
    if leftover_cost is not None:
        found["recommended_stock"] = best_stock(curves, price[:, None], leftover_cost)[:, 0]
        curves = with_stock(curves, found["recommended_stock"])
    demand, lost = curves.demand_and_lost(price)
    profit, stock = curves.rows.profit(price, demand, lost), curves.rows.stock
    if leftover_cost is not None:
        profit -= leftover_cost * (stock - demand + lost)
    return found | {
        "expected_profit": profit,
        "expected_sales": demand - lost,
        "stockout_probability": np.where(np.isinf(stock), np.nan, curves.chance_of_at_least(price, stock)),
        "elasticity": np.where(held, np.nan, curves.elasticity(price)),
    }
