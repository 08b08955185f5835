"""Summing till lines to periods, and finding the periods that a series lacks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricelearn.logs.schema import OPEN_HOURS, STOCKOUT_HOURS
from pricelearn.logs.series import Timeline, series_keys
from pricelearn.tables import limits

ADDED_ROW = -1  # the `source_row` of a row that the input lacks
_MONTH = 30  # stands for a step of one calendar month
_STEPS = {"day": 1, "week": 7, "month": _MONTH}


def period_start(dates: np.ndarray, period: str) -> np.ndarray:
    days = dates.astype("datetime64[M]" if period == "month" else "datetime64[D]")
    if period == "week":
        days = np.busday_offset(days, 0, roll="backward", weekmask="Mon")
    return days.astype(dates.dtype)


def sum_lines(lines: pd.DataFrame, period: str, stock: str) -> pd.DataFrame:
    """One row for each series and period, where its first line was. `stock` names a pandas aggregation."""
    lines = lines.assign(date=period_start(lines["date"].to_numpy(), period))
    group = lines.groupby([*series_keys(lines), "date"], sort=False).ngroup().to_numpy()
    groups = lines.groupby(group, sort=False)
    rules = {"sales": "sum", "stock": stock, "stockout": "max", "min_price": "min", "max_price": "max"}
    rules["source_row"] = "min"
    # A day's lines repeat its hours, and a longer period adds up its days'.
    rules |= dict.fromkeys((STOCKOUT_HOURS, OPEN_HOURS), "max" if period == "day" else "sum")
    summed = {}
    for name, column in lines.items():
        if name in rules or column.dtype != float:
            summed[name] = groups[name].agg(rules.get(str(name), "first"))
            continue
        mean = groups[name].mean()
        if name in ("price", "unit_cost"):  # weighted, so that revenue and cost keep their totals
            total = (column * lines["sales"]).groupby(group, sort=False).sum()
            mean = (total / groups["sales"].sum()).fillna(mean)
        # A mean of equal values can differ from them in the last digit.
        lowest = groups[name].min()
        summed[name] = mean.where(lowest != groups[name].max(), lowest)
    rows = pd.DataFrame(summed)
    if "propensity" in rows:  # it is that of one price, not of a mean of several
        rows["propensity"] = rows["propensity"].where(groups["price"].min() == groups["price"].max())
    return rows.reset_index(drop=True)


@dataclass(frozen=True)
class Gaps:
    """The periods missing between each series' first and last row."""

    after: np.ndarray  # the row before each gap
    start: np.ndarray  # its day
    length: np.ndarray  # in periods
    step: int  # days in a period
    weekdays: np.ndarray  # those on which the log has any row, from Monday

    @classmethod
    def of(cls, timeline: Timeline, period: str | None) -> "Gaps":
        days = period_start(timeline.dates, period or "day").astype("datetime64[D]")
        moves = np.flatnonzero(timeline.continues[1:] & (days[1:] > days[:-1]))
        before, after = days[moves], days[moves + 1]
        apart = (after - before).astype(int)
        step = _STEPS[period] if period else int(np.bincount(apart, minlength=2)[1:].argmax()) + 1
        step = _MONTH if 28 <= step <= 31 else step
        weekdays = np.ones(7, bool)
        if step == 1 and len(days) and np.ptp(days) >= np.timedelta64(28, "D"):
            # A shop that never opens on Sundays is not missing them. Day zero was a Thursday.
            weekdays = np.bincount((days.astype(int) + 3) % 7, minlength=7) > 0
        if step == 1:
            periods = np.busday_count(before, after, weekmask=weekdays.tolist())
        else:
            periods = np.round(apart / (30.44 if step == _MONTH else step)).astype(int)
        gap = periods > 1
        return cls(timeline.order[moves[gap]], before[gap], periods[gap] - 1, step, weekdays)

    def dates(self) -> np.ndarray:
        start = np.repeat(self.start, self.length)
        ahead = np.arange(len(start)) - np.repeat(np.cumsum(self.length) - self.length, self.length) + 1
        if self.step == 1:
            return np.busday_offset(start, ahead, weekmask=self.weekdays.tolist())
        if self.step != _MONTH:
            return start + ahead * np.timedelta64(self.step, "D")
        month = start.astype("datetime64[M]")
        target = month + ahead.astype("timedelta64[M]")
        last_day = target + np.timedelta64(1, "M") - np.timedelta64(1, "D")
        return np.minimum(target + (start - month), last_day)


def fill_gaps(rows: pd.DataFrame, typed: pd.DataFrame, gaps: Gaps) -> pd.DataFrame:
    """`rows` and then, for each period missing from `typed`, the series' latest row with no sales."""
    mend = "Sum to a longer period with `input.sum_to`, or set `input.missing_days` to `skip`."
    limits.check(int(gaps.length.sum()), limits.ADDED_ROWS, "The log", "missing periods to fill", mend)
    keys = series_keys(rows)
    missing = typed[keys].iloc[np.repeat(gaps.after, gaps.length)]
    missing = missing.assign(date=gaps.dates().astype(rows["date"].dtype)).sort_values("date", kind="stable")
    known = rows.sort_values("date", kind="stable")
    added = pd.merge_asof(missing, known, on="date", by=keys or None).dropna(subset="price")
    if "stock" in added:
        added["stock"] -= added["sales"]
    sold_out = added["stock"] <= 0 if "stock" in added else False
    added = added.assign(source_row=ADDED_ROW, sales=0.0, stockout=sold_out, propensity=np.nan)
    added[STOCKOUT_HOURS] = np.nan
    return pd.concat([rows, added[rows.columns]], ignore_index=True)
