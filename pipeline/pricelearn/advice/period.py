"""The rows to price: the user's own, or else one for each live series in the period after the log."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pricelearn.advice.assumptions import USUAL
from pricelearn.advice.journal import blank
from pricelearn.advice.loaded import SET, Standing
from pricelearn.advice.past import EXAMPLES, Past, months_of
from pricelearn.features.clock import days
from pricelearn.logs.coming import Coming
from pricelearn.logs.public_holidays import with_holidays
from pricelearn.logs.schema import CURRENCY, ORDERED, SELL_BY, SERIES
from pricelearn.policy.absent import numbered
from pricelearn.pools import Pools
from pricelearn.wording import counted

_MONTH = 365.25 / 12
_SILENT = "no recent sales record"
_FORGOTTEN = 365  # days without a row, after which a series is not expected back
_GIVEN = "The features and stock are those of `input.next`."


class Period(NamedTuple):
    rows: pd.DataFrame  # typed
    series: pd.DataFrame  # beside them: those of `Past`
    name: str  # as in "a week"
    occasions: float  # the rows that one period had, where the gain was measured
    notes: list[str]  # what was assumed, and what was left out
    cautions: tuple[str, ...] = ()
    examples: bool = False  # whether the rows are past ones, for want of any to come
    end: pd.Timestamp | None = None  # of the log
    days: float = 1  # in a period
    absent: pd.DataFrame = pd.DataFrame()  # other series that may yet come back, numbered after `rows`
    standing: Standing = Standing(blank(pd.Index([])), blank(pd.Index([])))  # of both, from `with_standing`


def next_period(pasts: Sequence[Any], given: Coming | None, country: str | None = None) -> Period:
    """From what `look_back` gave for each segment."""
    if isinstance(pasts[0], pd.DataFrame):
        return _undated(pasts, given)
    last = pd.concat([past.rows for past in pasts], ignore_index=True)
    series = pd.concat([past.series for past in pasts], ignore_index=True)
    step, end = max(pasts, key=lambda past: past.occasions).step, last["date"].max().floor("D")
    rows = last.assign(date=pd.concat([_next_dates(past, end) for past in pasts], ignore_index=True))
    rows = with_holidays(rows, country)
    for key, months in {key: months for past in pasts for key, months in past.spells.items()}.items():
        before, after = (months_of(each["date"]) // max(months, 1) for each in (last, rows))
        rows[key] = rows[key].astype(str).mask((before != after) | (months == 0), "next").astype("str")
    latest = np.floor(days(last["date"]))
    ended = {_SILENT: days(pd.Series(end)) - latest > series["patience"]}
    if "item" in last:  # an item that has moved must not be priced in both segments
        shelf = Pools(*(last[key] for key in ("item", "location", CURRENCY) if key in last))
        ended["the item now in another segment"] = shelf.max(series["first"].to_numpy()) > latest
    if SELL_BY in rows:
        ended = {
            "the sell-by date gone": rows["date"].dt.floor("D") > rows[SELL_BY],
            "no stock left": rows[SELL_BY].notna() & (rows["stock"] <= 0),
        } | ended
    why = np.select(list(ended.values()), list(ended), "")
    live, name, occasions = why == "", _name(step), sum(past.occasions for past in pasts)
    lately = np.isin(why, ["", _SILENT]) & (days(pd.Series(end)) - latest <= _FORGOTTEN)
    others = rows.assign(**series[["price", "revenue", *SET]])
    if given is not None:
        period = _given(given, last, series.assign(live=live), name, occasions)
        known, asked = numbered(last, period.rows, list(SERIES))
        absent = _numbered_after(period.rows, others[lately & ~np.isin(known, asked)])
        return period._replace(end=end, days=step, absent=absent)
    notes = _assumed(pasts, rows)
    if occasions > 2 * len(rows):
        notes.append(
            f"The log has several records a {name} for each item. The forecasts are for one of them."
        )
    for reason, count in zip(*np.unique(why[~live], return_counts=True), strict=True):
        notes.append(f"Left out as ended, with {reason}: {counted(count, 'series', 'series')}.")
    cautions = () if live.any() else ("Every series has ended, so there is nothing to price.",)
    absent = _numbered_after(rows, others[lately & ~live])
    rows, series = (part[live].reset_index(drop=True) for part in (rows, series))
    return Period(rows, series, name, occasions, notes, cautions, end=end, days=step, absent=absent)


def _numbered_after(rows: pd.DataFrame, absent: pd.DataFrame) -> pd.DataFrame:
    return absent.set_axis(len(rows) + np.arange(len(absent)))


def _undated(held_out: Sequence[pd.DataFrame], given: Coming | None) -> Period:
    """A log with no dates has no next period, unless the user gives its rows."""
    if given:
        rows, notes = given.rows, [_GIVEN, *given.notes]
    else:
        rows = pd.concat(held_out).nlargest(EXAMPLES, "source_row")
        notes = [
            f"The log has no dates, so it has no next period. These are {len(rows):,} of its past sales. "
            "Set `columns.date` or `input.next` to fill `reports/next.csv`."
        ]
    rows = rows.reset_index(drop=True)
    series = pd.DataFrame(np.nan, rows.index, ["price", "revenue", "units", "moved", "history", *SET])
    series[["after", "lapsed"]] = pd.NaT
    return Period(rows, series, f"{EXAMPLES:,} selling occasions", EXAMPLES, notes, examples=not given)


def _given(coming: Coming, last: pd.DataFrame, series: pd.DataFrame, name: str, count: float) -> Period:
    given = coming.rows.reset_index(drop=True)
    known, asked = numbered(last, given, list(SERIES))
    number = pd.Index(known).get_indexer(asked)
    notes, cautions = [_GIVEN, *coming.notes], []
    if absent := int(series["live"].drop(number, errors="ignore").sum()):
        notes.append(
            f"Left out, as `input.next` lacks them: {counted(absent, 'live series', 'live series')}."
        )
    if stale := int((given["date"] <= last["date"].max()).sum()):
        cautions.append(
            f"`input.next` has {counted(stale, 'line')} dated no later than the log's end. Update it."
        )
    return Period(given, series.reindex(number).reset_index(drop=True), name, count, notes, tuple(cautions))


def _next_dates(past: Past, end: pd.Timestamp) -> pd.Series:
    """Each series' first date after `end`, in its own rhythm."""

    def after(date: pd.Timestamp) -> pd.Timestamp:
        if past.step % 1 == 0:
            step = pd.Timedelta(days=past.step)
            date += step * ((end - date.floor("D")) // step + 1)
            while past.step == 1 and date.day_of_week not in past.weekdays:
                date += step
            return date
        months = round(past.step / _MONTH)
        ahead = months * ((12 * (end.year - date.year) + end.month - date.month) // months + 1)
        return date + (pd.offsets.MonthEnd(ahead) if date.is_month_end else pd.DateOffset(months=ahead))

    dates = past.rows["date"]
    return dates.map({date: after(date) for date in dates.drop_duplicates()}).astype(dates.dtype)


def _name(step: float) -> str:
    return {1: "day", 7: "week", _MONTH: "month"}.get(step, f"{step:.0f} days")


def _assumed(pasts: Sequence[Past], rows: pd.DataFrame) -> list[str]:
    features: dict[str, list[str]] = {}
    for column, rule in dict.fromkeys(pair for past in pasts for pair in past.rules.items()):
        features.setdefault(rule, []).append(f"`{column}`")
    notes = [f"Assumed {rule}: {', '.join(columns)}." for rule, columns in features.items()]
    if SELL_BY in rows:
        notes.append("Stock with a sell-by date is what was left.")
    if "stock" in rows:
        replenished = rows[rows[SELL_BY].isna()] if SELL_BY in rows else rows
        if replenished[ORDERED].any():
            notes.append("Stock that varies and seldom sells out is assumed to be ordered to suit the price.")
        if not replenished[ORDERED].all():
            notes.append(f"Stock that is fixed or often sells out is assumed {USUAL}.")
    else:
        notes.append("The log has no stock level, so the forecasts assume that nothing sells out.")
    return [*notes, "Costs and price limits are as last logged. If you know better, set `input.next`."]
