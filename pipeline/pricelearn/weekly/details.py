"""What the report draws for one line of the sheet: its demand at each price, and its past."""

import json
from typing import Any

import numpy as np
import pandas as pd

from pricelearn.features.shelves import ALONE
from pricelearn.policy.saved import SavedPolicy
from pricelearn.weekly.past import DETAILED
from pricelearn.weekly.rows import Period
from pricelearn.weekly.sheet import decimals_of

_STEPS = 25
_BEYOND = 0.1  # how far the slider runs past the supported prices


def details(policy: SavedPolicy, period: Period, sheet: pd.DataFrame) -> pd.Series:
    """JSON for the lines whose series have most revenue, in that order."""
    chosen = period.series["revenue"].fillna(0)[sheet["recommended_price"].notna()].nlargest(DETAILED).index
    found: dict[Any, dict[str, Any]] = {line: {} for line in chosen}
    decimals = decimals_of(policy)
    for line, history in period.series["history"][chosen].dropna().items():
        day, price, sales, sold_out = history.T
        found[line]["past"] = {
            "start": int(day[0]),
            "day": _short(day - day[0], 0),
            "price": _short(price, decimals),
            "sales": _short(sales, 2),
            "out": np.flatnonzero(sold_out).tolist(),
        }
    for pricer, part, _ in policy.route(period.rows.loc[chosen[~sheet["held"][chosen]]]):
        lines, rows = sheet.loc[part.index], pricer.encode(part.assign(**{ALONE: True})).off_deal()
        prices = _prices(lines, decimals)
        demand, lost = pricer.demand.at(rows).demand_and_lost(prices)
        supported = lines[["low", "high"]].to_numpy()
        for k, line in enumerate(part.index):
            price, first = np.unique(prices[k], return_index=True)
            places = int(np.clip(5 - np.log10(demand[k].max() + 1e-9), 1, 6))
            found[line]["curve"] = {
                "price": _short(price, decimals),
                "demand": _short(demand[k, first], places),
                "lost": _short(lost[k, first], places) if np.isfinite(rows.stock[k]) else None,
                "costs": _short(np.array([rows.unit_cost[k], rows.stockout_cost[k]]), decimals + 3),
                "supported": _short(supported[k], decimals),
            }
    return pd.Series(
        [json.dumps(each, separators=(",", ":")) for each in found.values()], chosen, dtype="str"
    )


def _prices(lines: pd.DataFrame, decimals: int) -> np.ndarray:
    """The slider's stops, with the current and the new price among them."""
    new = lines["recommended_price"]
    marked = np.column_stack([new, lines["current_price"].fillna(new)])
    ends = np.column_stack([marked, lines[["low", "high"]]])
    steps = np.linspace((1 - _BEYOND) * ends.min(axis=1), (1 + _BEYOND) * ends.max(axis=1), _STEPS, axis=1)
    return np.hstack([steps.round(decimals), marked]).clip(min=10.0**-decimals)


def _short(values: np.ndarray, places: int) -> list[float]:
    """Whole numbers are written without a point."""
    values = values.round(places)
    return (values.astype(int) if (values % 1 == 0).all() else values).tolist()
