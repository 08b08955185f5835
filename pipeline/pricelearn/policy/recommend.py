"""A price for each row, with what to expect from it and the reason for it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, PositiveFloat

from pricelearn.demand.curves import Curves
from pricelearn.errors import InputError
from pricelearn.features.moving import by_period
from pricelearn.features.occasions import Occasions, take
from pricelearn.features.split import series_of
from pricelearn.parallel import CHUNK, gather, map_threads
from pricelearn.policy.explore import chances, explore
from pricelearn.policy.pricer import HOLDS, Choice, Pricer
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


def recommend(
    pricer: Pricer, table: pd.DataFrame, options: Options, new_segment: bool = False
) -> pd.DataFrame:
    """`table` has typed rows, with `leftover_cost` among its columns if stock is to be chosen."""
    planned = pricer.encode(table)
    rows = planned.off_deal()
    leftover_cost = table["leftover_cost"].to_numpy() if "leftover_cost" in table else None
    if leftover_cost is not None and rows.perishable.any():
        raise InputError("Stock with a sell-by date is already bought. Leave out the leftover cost.")
    draw = chances(table, rows, options.seed) if options.explore else None

    def decide(chunk: np.ndarray) -> Columns:
        choice = Choice(pricer, rows.take(chunk), take(leftover_cost, chunk))
        if new_segment:
            choice.hold[:] = HOLDS.index("new_segment")
        return _decide(choice, options, take(draw, chunk))

    marks_down = pricer.terms.guardrails.settings.markdowns_only
    chunks, decided = _in_turn(decide, rows, series_of(table) if marks_down else None)
    columns = gather(decided, chunks)
    # A planned deal keeps its depth below the new regular price.
    charged = columns["recommended_price"] * np.exp(-planned.deal.depth)
    settled = planned.among(charged) if rows.borrows or rows.cross else planned

    def expect(number: int) -> Columns:
        chunk = chunks[number]
        curves = pricer.demand.at(settled.take(chunk))
        return expect_at(curves, charged[chunk], columns["held"][chunk], take(leftover_cost, chunk))

    columns |= gather(map_threads(expect, range(len(chunks))), chunks)
    columns["reason"] = explain(columns["reason"]) + np.where(
        planned.deal.on, "; forecast on its planned deal", ""
    )
    return pd.DataFrame({name: columns[name] for name in columns_of(pricer, options)}, index=table.index)


def columns_of(pricer: Pricer, options: Options) -> dict[str, type]:
    """What a recommendation has."""
    planned = {"expected_sell_through": float, "planned_prices": str} if pricer.terms.encoder.forecast else {}
    return dict.fromkeys(options.columns, float) | planned | {"reason": str}


def _in_turn(
    decide: Callable[[np.ndarray], Columns], rows: Occasions, series: np.ndarray | None
) -> tuple[list[np.ndarray], list[Columns]]:
    """Decide chunk by chunk. Given `series`, go date by date, so that a markdown caps its later rows."""
    size = CHUNK if rows.season else _CHUNK
    if series is None or not rows.season:
        chunks = in_chunks(np.arange(len(rows)), size, rows.block)
        return chunks, map_threads(decide, chunks)
    chunks, decided, lowest = [], list[Columns](), np.full(series.max() + 1, np.nan)
    for turn in by_period(rows.time if rows.block is None else Pools(rows.block).min(rows.time)):
        rows.season.previous[turn] = np.fmin(rows.season.previous[turn], lowest[series[turn]])
        fresh = in_chunks(turn, size, rows.block)
        made = map_threads(decide, fresh)
        for chunk, found in zip(fresh, made, strict=True):
            np.fmin.at(lowest, series[chunk], found["recommended_price"])
        chunks, decided = chunks + fresh, [*decided, *made]
    return chunks, decided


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
