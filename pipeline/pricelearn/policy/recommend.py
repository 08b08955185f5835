"""A price for each row, with what to expect from it and the reason for it."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, PositiveFloat

from pricelearn.demand.curves import Curves
from pricelearn.features.occasions import take
from pricelearn.parallel import gather, map_threads
from pricelearn.policy.explore import chances, explore
from pricelearn.policy.markdowns import outlook
from pricelearn.policy.pricer import Choice, Pricer
from pricelearn.policy.problem import ROWS_AT_ONCE, Columns, Problem, Task
from pricelearn.policy.reasons import reasons
from pricelearn.policy.stocking import best_stock
from pricelearn.pools import in_chunks

_EXPECTED = ("expected_profit", "expected_sales", "stockout_probability", "elasticity")
_TEXTS = ("planned_prices", "reason")


class Options(BaseModel):
    explore: float | None = Field(None, gt=0, lt=1)  # the size of the random changes, as a share of the price
    seed: int = Field(0, ge=0)
    leftover_cost: PositiveFloat | str | None = None  # a number or a column; asks for stock as well as price

    def columns(self, pricer: Pricer) -> dict[str, type]:
        """What a recommendation has."""
        names = ["recommended_price", *_EXPECTED]
        if self.leftover_cost is not None:
            names += ["recommended_stock"]
        if self.explore:
            names += ["base_price", "propensity", "exploration_cost"]
        if pricer.terms.encoder.forecast:
            names += ["expected_sell_through", "planned_prices"]
        return {name: str if name in _TEXTS else float for name in [*names, "reason"]}


def recommend(problem: Problem, options: Options) -> pd.DataFrame:
    """A line for each row. A row alone has the bonus on revenue that the policy saved."""
    rules, floors = problem.choices[0].rules, [task.pricer.terms.floor for task in problem.tasks]
    if rules.wish is None:
        if problem.settings.given("min_revenue") and rules.guardrails.anchored and len(problem.table) > 1:
            problem, floor = problem.meeting_floor()
            floors = [floor] * len(floors)
        else:
            problem = problem.keeping_basket()
    draw = None
    if options.explore:
        draw = problem.joined([chances(task.table, task.planned, options.seed) for task in problem.tasks])
    decided = problem.decide(lambda choice, lines: _decide(choice, options, take(draw, lines)))
    parts = [_report(task, columns, options) for task, columns in zip(problem.tasks, decided, strict=True)]
    for part, met in zip(parts, floors, strict=True):
        if met and not met.reached:
            part["reason"] += "; min_revenue cannot be reached, and these prices come nearest"
    return pd.concat(parts).drop(index=-1, errors="ignore").sort_index()


def _report(task: Task, columns: Columns, options: Options) -> pd.DataFrame:
    """The decided `columns`, with what to expect of their prices."""
    planned, leftover_cost = task.planned, task.table.get("leftover_cost")
    # A planned deal keeps its depth below the new regular price.
    charged = columns["recommended_price"] * np.exp(-planned.deal.depth)
    settled = planned.among(charged) if planned.borrows or planned.cross else planned

    def expect(chunk: np.ndarray) -> Columns:
        curves = task.pricer.demand.at(settled.take(chunk))
        cost = None if leftover_cost is None else leftover_cost.to_numpy()[chunk]
        return expect_at(curves, charged[chunk], columns["held"][chunk], cost)

    chunks = in_chunks(np.arange(len(planned)), ROWS_AT_ONCE, planned.block)
    columns = columns | gather(map_threads(expect, chunks), chunks)
    on_deal = np.where(planned.deal.on, "; forecast on its planned deal", "")
    columns["reason"] = pd.array(columns["reason"], dtype="str") + on_deal
    return pd.DataFrame({name: columns[name] for name in options.columns(task.pricer)}, index=task.lines)


def _decide(choice: Choice, options: Options, draw: np.ndarray | None) -> Columns:
    price = choice.price()
    found = {"reason": reasons(choice, price), "held": choice.hold > 0}
    if options.explore and draw is not None:
        found |= {"base_price": price, **explore(choice, price, options.explore, draw)}
        price = found.pop("price")
    if choice.rows.season:
        found |= outlook(choice, price)
    return found | {"recommended_price": price}


def expect_at(
    curves: Curves, price: np.ndarray, held: np.ndarray, leftover_cost: np.ndarray | None = None
) -> Columns:
    found = {}
    if leftover_cost is not None:
        found["recommended_stock"] = best_stock(curves, price[:, None], leftover_cost)[:, 0]
        curves = replace(curves, rows=replace(curves.rows, stock=found["recommended_stock"]))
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
