"""Cuts that were read wrongly at the time, as later prices show. The fit leaves their rows out.

Where no column tells of deals, each period is read from its own price and earlier ones. A deal that passes
for a regular price makes regular prices look too elastic, and so does the reverse.
"""

import numpy as np
import pandas as pd

from pricelearn.features.occasions import Occasions
from pricelearn.logs.regular import CLEARLY, SAME, Deals


def misread(rows: Occasions, habit: Deals) -> np.ndarray:
    if not habit.least:
        return np.zeros(len(rows), dtype=bool)
    place, on_deal, price = rows.context.place, rows.deal.on > 0, np.log(rows.price)
    table = pd.DataFrame({"series": place.series, "price": np.where(on_deal, np.nan, price)})
    table = table.iloc[np.argsort(place.period, kind="stable")]
    regular = table.groupby("series")["price"]
    stayed = np.abs(regular.bfill().sort_index().to_numpy() - price) < SAME

    def higher(way: int) -> np.ndarray:
        """The highest regular price within a deal's length, earlier or later."""
        near = [regular.shift(way * lag).sort_index() for lag in range(1, habit.lasts + 1)]
        return np.fmax.reduce(near) - price

    ended = (higher(1) > SAME) & (higher(-1) > CLEARLY)
    drawn = np.isfinite(rows.logged.propensity) | (rows.context.untested != rows.context.assumed)
    return np.where(on_deal, stayed, ended & ~drawn)
