"""A price for each row, with what to expect from it and the reason for it."""

from functools import partial

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, PositiveFloat

from pricelearn.parallel import map_threads
from pricelearn.policy.explore import explore
from pricelearn.policy.guardrails import ENDINGS, NONE, POINTS, RULES, SUPPORT
from pricelearn.policy.pricer import HOLDS, Choice, Pricer
from pricelearn.policy.search import best_price
from pricelearn.policy.stocking import best_stock, stocked_profit, with_stock
from pricelearn.propensity.identification import CAUSES

_HELD: dict[str, str] = {
    **{str(cause): f"unidentified, so the reference price: {words}" for cause, words in CAUSES.items()},
    "new_item": "new item with no reference price, so its own price or else the log's median: check it",
    "new_segment": "new segment with no model, so the reference price",
}
_BOUND = {
    NONE: "best expected profit",
    POINTS: "best of price_points",
    ENDINGS: "best of price_endings",
    SUPPORT: "bound by support: rows like this had no price beyond it",
}
_CHUNK = 16_384  # smaller ones keep the threads waiting on each other for the interpreter
_CODES = (len(HOLDS), len(RULES), len(RULES), len(RULES))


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
    rows = pricer.terms.encoder.encode(table)
    leftover_cost = table["leftover_cost"].to_numpy() if "leftover_cost" in table else None
    draw = None
    if options.explore:
        # From the row's content, so that the same seed gives next week's table other changes.
        content = pd.util.hash_pandas_object(table, index=False).to_numpy()
        draw = pd.util.hash_array(content + np.uint64(options.seed)) >> np.uint64(32)

    def chunk(start: int) -> dict[str, np.ndarray]:
        part = slice(start, start + _CHUNK)
        choice = pricer.at(rows.take(part))
        if new_segment:
            choice.hold[:] = HOLDS.index("new_segment")
        costs, draws = (None if values is None else values[part] for values in (leftover_cost, draw))
        return _decide(choice, options, costs, draws)

    parts = map_threads(chunk, range(0, len(rows), _CHUNK))
    columns = {name: np.concatenate([part[name] for part in parts]) for name in (*options.columns, "reason")}
    position, codes = pd.factorize(columns.pop("reason"))
    reasons = pd.array([_explain(*map(int, np.unravel_index(code, _CODES))) for code in codes], dtype="str")
    return pd.DataFrame({**columns, "reason": reasons.take(position)}, index=table.index)


def _decide(
    choice: Choice, options: Options, leftover_cost: np.ndarray | None, draw: np.ndarray | None
) -> dict[str, np.ndarray]:
    curves, limits, held = choice.curves, choice.limits, choice.hold > 0
    if leftover_cost is None:
        price = choice.price()
    else:
        price = choice.allowed(
            best_price(partial(stocked_profit, curves, leftover_cost=leftover_cost), limits)
        )
    reason = _reason(choice, price)
    result = {"recommended_price": price, "reason": reason}
    if options.explore and draw is not None:
        result |= explore(choice, price, options.explore, draw)
        result["base_price"], price = price, result.pop("price")
    if leftover_cost is not None:
        result["recommended_stock"] = best_stock(curves, price[:, None], leftover_cost)[:, 0]
        curves = with_stock(curves, result["recommended_stock"])
    demand, lost = curves.demand_and_lost(price)
    profit, stock = curves.rows.profit(price, demand, lost), curves.rows.stock
    if leftover_cost is not None:
        profit -= leftover_cost * (stock - demand + lost)
    return result | {
        "recommended_price": price,
        "expected_profit": profit,
        "expected_sales": demand - lost,
        "stockout_probability": np.where(np.isinf(stock), np.nan, curves.chance_of_at_least(price, stock)),
        "elasticity": np.where(held, np.nan, curves.elasticity(price)),
    }


def _reason(choice: Choice, price: np.ndarray) -> np.ndarray:
    limits, held = choice.limits, choice.hold > 0
    bound, kept, broken = limits.binding(price), limits.kept, limits.broken
    if held.any():
        # A held price is not moved to fit a rule, so say which rule it breaks.
        rules = choice.pricer.terms.guardrails.limits(choice.rows, support=None)
        allowed, slack = rules.snap(price), rules.coin / 2 + 1e-9
        breaks = np.where(np.abs(allowed - price) > slack, rules.binding(allowed), NONE)
        bound, kept, broken = bound * ~held, kept * ~held, np.where(held, breaks, broken)
    return np.ravel_multi_index((choice.hold, bound, kept, broken), _CODES)


def _explain(hold: int, bound: int, kept: int, broken: int) -> str:
    if hold:
        return _HELD[HOLDS[hold]] + (f"; conflict: it breaks {RULES[broken]}" if broken else "")
    if broken:
        return (
            f"conflict: {RULES[broken]} cannot hold together with {RULES[kept] or 'rounding'}, which is kept"
        )
    return _BOUND.get(bound, f"bound by {RULES[bound]}")
