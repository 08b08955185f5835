"""Summing till lines to periods."""

import numpy as np
import pandas as pd

from pricelearn.logs.schema import DEAL, OPEN_HOURS, REGULAR_PRICE, STOCKOUT_HOURS
from pricelearn.logs.series import series_keys

ADDED_ROW = -1  # the `source_row` of a row that the input lacks
CARRIED = "role_carried"  # while a log is cleaned, marks the rows whose price is another row's


def period_start(dates: np.ndarray, period: str) -> np.ndarray:
    days = dates.astype("datetime64[M]" if period == "month" else "datetime64[D]")
    if period == "week":
        days = np.busday_offset(days, 0, roll="backward", weekmask="Mon")
    return days.astype(dates.dtype)


def occasion_numbers(lines: pd.DataFrame, period: str, *others: pd.Series) -> np.ndarray:
    """A number that the lines of one series and period share, if they also agree on `others`."""
    keys = [*(lines[key] for key in series_keys(lines)), period_start(lines["date"].to_numpy(), period)]
    return lines.groupby([*keys, *others], sort=False, dropna=False).ngroup().to_numpy()


def sum_lines(lines: pd.DataFrame, period: str, stock: str) -> pd.DataFrame:
    """One row for each series and period, where its first line was. `stock` names a pandas aggregation."""
    group = occasion_numbers(lines, period)
    lines = lines.assign(date=period_start(lines["date"].to_numpy(), period))
    groups = lines.groupby(group, sort=False)
    rules = {"sales": "sum", "stock": stock, "stockout": "max", "min_price": "min", "max_price": "max"}
    rules |= {"source_row": "min", CARRIED: "min", DEAL: "max"}
    # A day's lines repeat its hours, and a longer period adds up its days'.
    rules |= dict.fromkeys((STOCKOUT_HOURS, OPEN_HOURS), "max" if period == "day" else "sum")
    summed = {}
    for name, column in lines.items():
        if name in rules or column.dtype != float:
            summed[name] = groups[name].agg(rules.get(str(name), "first"))
            continue
        mean = groups[name].mean()
        if name in (
            "price",
            "unit_cost",
            REGULAR_PRICE,
        ):  # weighted, so that totals are kept
            total = (column * lines["sales"]).groupby(group, sort=False).sum()
            units = lines["sales"].where(column.notna()).groupby(group, sort=False).sum()
            mean = (total / units).fillna(mean)
        # A mean of equal values can differ from them in the last digit.
        lowest = groups[name].min()
        summed[name] = mean.where(lowest != groups[name].max(), lowest)
    rows = pd.DataFrame(summed)
    if "propensity" in rows:  # it is that of one price, not of a mean of several
        rows["propensity"] = rows["propensity"].where(groups["price"].min() == groups["price"].max())
    return rows.reset_index(drop=True)
