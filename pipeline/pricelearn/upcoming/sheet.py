"""Next period's prices, beside what the model expects of the current ones and of smaller moves."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pricelearn.features.spillover import log_ratio
from pricelearn.logs.schema import CATEGORY, SERIES
from pricelearn.parallel import CHUNK, gather, map_threads
from pricelearn.policy.pricer import Pricer
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import SavedPolicy
from pricelearn.pools import in_chunks

LIMITS = (0.05, 0.1, 0.2)  # on a move, as a share of the current price
LARGE = LIMITS[-1]
_WORTH = ["worth", *(f"worth {limit}" for limit in LIMITS)]
_COMPARED = ["held", "low", "high", "units_before", "revenue_before", "profit_before", *_WORTH]


def price_sheet(policy: SavedPolicy, rows: pd.DataFrame) -> pd.DataFrame:
    """A line for each of `rows`, whose `price` is the current one. `low` to `high` is the log's support."""
    decimals = decimals_of(policy)
    # A held price is a median, which may fall between two cents.
    priced = policy.recommend(rows, Options()).round({"recommended_price": decimals})
    new, compared = priced["recommended_price"], pd.DataFrame(np.nan, rows.index, _COMPARED)
    for pricer, part, new_segment in policy.route(rows[rows["problem"] == ""]):
        found = _compare(pricer, part, new[part.index].to_numpy(), new_segment)
        compared.loc[part.index] = np.column_stack([found[name] for name in _COMPARED])
    named = rows[[key for key in ("date", *SERIES, CATEGORY, "stock", "source_row") if key in rows]]
    current = rows["price"].round(decimals).clip(lower=10.0**-decimals)
    change, held = new / current - 1, compared["held"] == 1
    return (
        named.rename(columns={CATEGORY: "category"})
        .join([priced, compared])
        .assign(current_price=current, change=change, held=held, revenue=new * priced["expected_sales"])
        .assign(large_move=change.abs().round(3) > LARGE)
    )


def decimals_of(policy: SavedPolicy) -> int:
    """Those of the log's own prices, or of the endings that the new ones must have."""
    rules = [pricer.terms.guardrails for pricer in policy.pricers]
    return max(max(each.decimals, 2 * any(each.settings.price_endings or ())) for each in rules)


def for_people(sheet: pd.DataFrame, rows: pd.DataFrame, policy: SavedPolicy) -> pd.DataFrame:
    """reports/next.csv: what to charge, what to expect of it, and last the features that it rests on."""
    price, *expected = policy.columns(Options())
    flags = ["large_move", "clear_gain"]
    names = ["date", *SERIES, "category", "current_price", price, "change", *flags, *expected, "stock"]
    places = dict.fromkeys(["change", "stockout_probability", "expected_sell_through", "stock"], 3)
    places |= {"expected_profit": decimals_of(policy), "expected_sales": 2, "elasticity": 2}
    shown = sheet[[name for name in names if name in sheet]].round(places)
    shown[flags] = np.where(shown[flags], "yes", "")
    features = {
        f"input_{name}" if name in names else name: rows[name]
        for name, column in policy.schema.feature_columns().items()
        if column not in policy.schema.role_columns().values()
    }
    return shown.join(pd.DataFrame(features, index=rows.index))


def _compare(pricer: Pricer, table: pd.DataFrame, new: np.ndarray, new_segment: bool) -> dict[str, Any]:
    rows = pricer.terms.encoder.encode(table)
    held = (pricer.at(rows).hold > 0) | new_segment
    # The log cannot tell what moving a held price does, so nothing is claimed for it.
    current = np.where(held | np.isnan(rows.price), new, rows.price)
    moves = [new, *(new.clip(current * (1 - limit), current * (1 + limit)) for limit in LIMITS)]
    standing = rows.among(current)

    def compare(chunk: np.ndarray) -> dict[str, np.ndarray]:
        choice, price = pricer.at(rows.take(chunk)), current[chunk]

        def worth(price: np.ndarray) -> np.ndarray:
            """As the search counts it: at prices that last, and with the stock that they leave."""
            rivalry, own = choice.rows.among(price).rivalry, log_ratio(price, choice.rows.reference)
            lift = rivalry.lift(own) if rivalry else np.zeros(len(price))
            return choice.stakes.profit(price[:, None], lift[:, None])[:, 0]

        demand, lost = replace(choice.curves, rows=standing.take(chunk)).demand_and_lost(price)
        before = worth(price)
        return {name: worth(move[chunk]) - before for name, move in zip(_WORTH, moves, strict=True)} | {
            "low": choice.support[:, 0],
            "high": choice.support[:, 1],
            "units_before": demand - lost,
            "revenue_before": price * (demand - lost),
            "profit_before": choice.rows.profit(price, demand, lost),
        }

    chunks = in_chunks(np.arange(len(rows)), CHUNK, rows.block)
    return gather(map_threads(compare, chunks), chunks) | {"held": held}
