"""Next period's best prices, as reports/next.csv has them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pricelearn.advice.period import Period
from pricelearn.advice.shelf import Shelf
from pricelearn.features.encode import LIKELY
from pricelearn.logs.schema import CATEGORY, CURRENCY, HELD, IN_CURRENCY, ORDERED, SERIES, TITLE
from pricelearn.logs.sheet_schema import sheet_names
from pricelearn.policy.recommend import Options, recommend
from pricelearn.policy.saved import SavedPolicy, pack
from pricelearn.statistics import Interval

LARGE = 0.2  # a move, as a share of the current price
ROLES = {TITLE: "title", CATEGORY: "category", CURRENCY: "currency"}
_NO_SHELF = "held, so the price stays; the log shows what shoppers paid, and not the price on the shelf"


def with_shop(policy: SavedPolicy, period: Period) -> SavedPolicy:
    """`policy`, with the shop as it stands in `period`, and the weight that keeps its basket."""
    rows = period.rows.loc[:, ~period.rows.columns.str.startswith(LIKELY)]
    policy = replace(policy, tables=policy.tables | {"today": pack(rows[:0] if period.examples else rows)})
    weights = {}
    if policy.keeps_basket:
        problem = policy.problem(period.rows).keeping_basket()
        pairs = zip(problem.tasks, problem.choices, strict=True)
        weights = {id(task.pricer): choice.weight_by_kind() for task, choice in pairs}
    return replace(policy, pricers=[each.weighing(weights.get(id(each), 0.0)) for each in policy.pricers])


def price_sheet(policy: SavedPolicy, rows: pd.DataFrame, knows_shelf: bool = True) -> pd.DataFrame:
    """A line for each of `rows`. `low` to `high` is the log's support."""
    # A held price may be an average, between two cents.
    priced = policy.recommend(rows, Options()).round({"recommended_price": policy.decimals})
    named = rows.filter(["date", *SERIES, *ROLES, "stock", ORDERED, "source_row"]).rename(columns=ROLES)
    lines = named.join(priced).assign(current_price=np.nan, low=np.nan, high=np.nan, held=False)
    if (read := rows["problem"] == "").any():
        problem = policy.problem(rows[read] if knows_shelf else rows[read].assign(**{HELD: _NO_SHELF}))
        if not knows_shelf:
            kept = recommend(problem, Options()).round({"recommended_price": policy.decimals})
            lines.loc[read, list(kept)] = kept.assign(reason=_NO_SHELF).set_axis(rows.index[read])
        lines.loc[read, "current_price"] = problem.today
        lines.loc[read, ["low", "high"]] = problem.each(lambda choice: choice.support)
        lines.loc[read, "held"] = problem.each(lambda choice: choice.hold > 0)
    best = lines["recommended_price"]
    change = best / lines["current_price"] - 1
    return lines.assign(
        change=change, large_move=change.abs().round(3) > LARGE, revenue=best * lines["expected_sales"]
    )


def gain_over_current(shelf: Shelf, best: np.ndarray, own: np.ndarray) -> Interval:
    """Of the `best` prices, for each of the `own` lines."""
    gain = shelf.valuation.at(best).over(shelf.valuation.at(shelf.today))
    curse = shelf.within_baskets(shelf.valuation.slopes(shelf.today)).curse(np.log(best / shelf.today))
    total = gain.total(own)._replace(curse=curse[own].sum())
    return Interval(*(end / max(own.sum(), 1) for end in total.interval()))


def in_currency(rows: pd.DataFrame, currency: str | None) -> np.ndarray:
    """The rows that headline figures are for."""
    return (rows[CURRENCY] == currency).to_numpy() if currency else np.ones(len(rows), bool)


def for_people(sheet: pd.DataFrame, rows: pd.DataFrame, policy: SavedPolicy) -> pd.DataFrame:
    """reports/next.csv: what to charge, what to expect of it, and last all else that it rests on."""
    price, *expected = policy.columns(Options())
    names = ["date", *SERIES, *ROLES.values(), "current_price", price, "change", "large_move", *expected]
    names += ["stock", ORDERED]
    places = dict.fromkeys(["change", "stockout_probability", "expected_sell_through", "stock"], 3)
    places |= {"expected_profit": policy.decimals, "expected_sales": 2, "elasticity": 2}
    shown = sheet[[name for name in names if name in sheet]].round(places)
    shown["large_move"] = np.where(shown["large_move"], "yes", "")
    inputs = {column: rows[name] for name, column in sheet_names(policy.schema).items() if name in rows}
    return as_named(shown, policy).join(pd.DataFrame(inputs, rows.index).drop(columns=names, errors="ignore"))


def as_named(lines: pd.DataFrame, policy: SavedPolicy) -> pd.DataFrame:
    """With each segment as the log has it. The currency is part of it only for learning."""
    if "currency" not in lines:
        return lines
    own = lines["segment"].str.replace(f"{IN_CURRENCY}(?!.*{IN_CURRENCY}).*$", "", regex=True)
    return lines.assign(segment=own) if policy.schema.columns.segment else lines.drop(columns="segment")
