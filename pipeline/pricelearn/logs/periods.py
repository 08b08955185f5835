"""One row for each occasion: till lines summed to periods, and the stock that was on offer."""

from collections import Counter

import numpy as np
import pandas as pd

from pricelearn.logs.schema import DEAL, FUNDING, OPEN_HOURS, REGULAR_PRICE, STOCKOUT_HOURS, Schema
from pricelearn.logs.timeline import series_numbers
from pricelearn.pools import Pools

_FEWEST_PERIODS = 4  # to tell on which days a shop trades
ADDED_ROW = -1  # the `source_row` of a row that the input lacks
CARRIED = "role_carried"  # while a log is cleaned, marks the rows whose price is another row's
SPREAD = "role_spread"  # and holds the dearest of a day's lines over the cheapest


def period_start(dates: np.ndarray, period: str) -> np.ndarray:
    days = dates.astype("datetime64[M]" if period == "month" else "datetime64[D]")
    if period == "week":
        days = np.busday_offset(days, 0, roll="backward", weekmask="Mon")
    return days.astype(dates.dtype)


def unfinished(dates: np.ndarray, period: str) -> np.ndarray:
    """Which dates fall in a first or last period that the log covers only in part."""
    days = np.unique(dates[~np.isnat(dates)].astype("M8[D]"))
    if len(np.unique(period_start(days, period))) < _FEWEST_PERIODS:
        return np.zeros(len(dates), bool)
    pause = np.quantile(np.diff(days).astype(int), 0.9, method="higher")  # as over a closed Sunday
    ends = period_start(days[[0, -1]], period)
    cut = ends[period_start(days[[0, -1]] + np.array([-pause, pause], "m8[D]"), period) == ends]
    return np.isin(period_start(dates, period), cut.astype(dates.dtype))


def ends_short(rows: pd.DataFrame) -> bool:
    """Whether the last of a log's weeks or months sold so little, and so widely, that it may not be over."""
    totals = rows.groupby("date")["sales"].sum()
    if len(totals) < 10 or np.median(np.diff(totals.index)) < np.timedelta64(7, "D"):
        return False
    share = (totals / totals.shift().rolling(4).median()).to_numpy()
    return bool(share[-1] < min(0.75, 0.9 * np.quantile(share[4:-1], 0.02)))


def ends_unread(rows: pd.DataFrame, faulty: pd.DataFrame) -> bool:
    """Whether most of a period's worth of `faulty` rows come after all the usable ones."""
    later = faulty["date"].dt.floor("D") > rows["date"].max()
    return bool(later.sum() > max(1, len(rows) / max(rows["date"].nunique(), 1) / 2))


def occasion_numbers(lines: pd.DataFrame, period: str, *others: pd.Series) -> np.ndarray:
    """A number that the lines of one series and period share, if they also agree on `others`."""
    return Pools(series_numbers(lines), period_start(lines["date"].to_numpy(), period), *others).number


def sum_lines(lines: pd.DataFrame, period: str, stock: str) -> pd.DataFrame:
    """One row for each series and period, where its first line was. `stock` names a pandas aggregation."""
    group = occasion_numbers(lines, period)
    lines = lines.assign(date=period_start(lines["date"].to_numpy(), period))
    groups = lines.groupby(group, sort=False)
    rules = {"sales": "sum", "stock": stock, "stockout": "max", "min_price": "min", "max_price": "max"}
    rules |= {"source_row": "min", CARRIED: "min", DEAL: "max", SPREAD: "max"}
    # A day's lines repeat its hours, and a longer period adds up its days'.
    rules |= dict.fromkeys((STOCKOUT_HOURS, OPEN_HOURS), "max" if period == "day" else "sum")
    amounts = [name for name in lines.select_dtypes(float) if name not in rules]
    rows = groups.agg({name: rules.get(name, "mean" if name in amounts else "first") for name in lines})
    for name in {"price", "unit_cost", REGULAR_PRICE, FUNDING} & set(amounts):  # weighted, to keep totals
        total = (lines[name] * lines["sales"]).groupby(group, sort=False).sum()
        units = lines["sales"].where(lines[name].notna()).groupby(group, sort=False).sum()
        rows[name] = (total / units).fillna(rows[name])
    # A mean of equal values can differ from them in the last digit.
    lowest, highest = groups[amounts].min(), groups[amounts].max()
    rows[amounts] = rows[amounts].where(lowest != highest, lowest)
    if SPREAD not in rows:
        rows[SPREAD] = highest["price"] / lowest["price"]
    if "propensity" in rows:  # it is that of one price, not of a mean of several
        rows["propensity"] = rows["propensity"].where(lowest["price"] == highest["price"])
    return rows.reset_index(drop=True)


def occasions(rows: pd.DataFrame, schema: Schema, facts: Counter[str]) -> pd.DataFrame:
    """One row for each occasion, with the stock that was on offer and whether it sold out."""
    period, closing = schema.input.sum_to, schema.input.stock_timing == "closing"
    if period:
        # These hold whether each line carries a running count or repeats the day's.
        rows = sum_lines(rows, "day", stock="min" if closing else "max")
    if "stockout" not in rows:
        rows = rows.assign(stockout=False)
    if "stock" in rows:
        facts["negative_stock"] = int((rows["stock"] < 0).sum())
        offered = rows["stock"].clip(lower=0) + (rows["sales"] if closing else 0)
        facts["sales_above_stock"] = int((rows["sales"] > offered).sum())
        offered = offered.clip(lower=rows["sales"])
        facts["zero_stock"] = int((offered == 0).sum())
        rows = rows.assign(stock=offered, stockout=rows["stockout"] | (rows["sales"] >= offered))
    return _longer_periods(rows, period) if period in ("week", "month") else rows


def _longer_periods(days: pd.DataFrame, period: str) -> pd.DataFrame:
    """With deliveries in between, a period offered what it sold and what its last day left."""
    days = days.sort_values("date", kind="stable")
    if "stock" in days:
        days["stock"] -= days["sales"]
    rows = sum_lines(days, period, stock="last")
    if "stock" in rows:
        rows["stock"] += rows["sales"]
    return rows.sort_values("source_row", ignore_index=True)
