"""The retail rules: from typed rows to the rows that are learned from.

Setting rows aside because of what they sold would bias the demand that is learned. So where a rule can
keep such a row, it does.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.logs import returns
from pricelearn.logs.cautions import warnings
from pricelearn.logs.facts import REJECTED, SHUT, describe, enforce
from pricelearn.logs.filling import fill_gaps, price_doubt
from pricelearn.logs.filters import LEFT_OUT
from pricelearn.logs.gaps import Gaps
from pricelearn.logs.groups import combined, in_order
from pricelearn.logs.periods import CARRIED, sum_lines
from pricelearn.logs.prices import grows_with
from pricelearn.logs.schema import Schema
from pricelearn.logs.series import Timeline, series_keys, stock_timing_votes
from pricelearn.logs.shelf import on_shelf

__all__ = ["Cleaned", "clean", "describe", "enforce", "warnings"]

_ENOUGH = 250_000  # rows, to tell a price from a total
_RARELY = 0.1  # the share of rows that may share an occasion in a log that has one row for each


class Cleaned(NamedTuple):
    rows: pd.DataFrame
    rejected: pd.DataFrame
    facts: Counter[str]  # read + added == used + rejected + summed


class _Reasons:
    """Why each row is set aside. The first reason stands."""

    def __init__(self, problems: pd.Series) -> None:
        self.text = problems
        self.usable = (problems == "").to_numpy().copy()

    def reject(self, rows: np.ndarray | pd.Series, why: str) -> None:
        if (chosen := self.usable & np.asarray(rows)).any():
            self.text[chosen] = why
            self.usable &= ~chosen


def clean(typed: pd.DataFrame, schema: Schema, shelf: pd.DataFrame | None = None) -> Cleaned:
    """Apply the rules to all the typed rows of one segment. `shelf` is as `read_shelf` gives it."""
    settings = schema.input
    log = typed.reset_index(drop=True)
    reasons = _Reasons(log.pop("problem"))
    facts = Counter(read=len(log))
    timeline = Timeline.of(log) if "date" in log else None
    crowded = timeline.crowded(len(log)) if timeline else np.zeros(len(log), bool)

    if timeline:
        reasons.reject(returns.voided(log, reasons.usable), f"{LEFT_OUT}a sale and the line that voids it")
    reasons.reject(_duplicates(log, reasons.usable, crowded, schema, facts), "duplicate of an earlier row")
    # A row of returns beside the day's sales is no occasion. A day whose net sales are negative is one.
    is_refused = (crowded & (settings.sum_to is None)) | (settings.returns == "reject")
    reasons.reject((log["sales"] < 0) & is_refused, f"`{schema.columns.sales}` is negative: a return")
    priced = _priced(log, timeline, crowded, shelf, schema, reasons, facts)
    if settings.sum_to:
        alone = returns.unmatched(log, reasons.usable, settings.sum_to)
        reasons.reject(alone, f"{LEFT_OUT}a return with no sale in its {settings.sum_to}")

    kept = reasons.usable
    rejected = log[~kept].assign(reason=reasons.text[~kept]).reset_index(drop=True)
    facts.update({REJECTED + why: count for why, count in rejected["reason"].value_counts().items()})
    if timeline and "stock" in log:
        facts.update(stock_timing_votes(log["stock"].to_numpy(), log["sales"].to_numpy(), timeline))
    rows = priced if kept.all() else priced[kept].reset_index(drop=True)
    facts["returns_netted" if settings.sum_to else "returns_zeroed"] = int((rows["sales"] < 0).sum())
    sales = returns.netted(rows, settings.sum_to) if settings.sum_to else rows["sales"].clip(lower=0)
    rows = _occasions(rows.assign(sales=sales), schema, facts)
    facts["summed"] = int(kept.sum()) - len(rows)
    facts["priced_as_totals"] = len(rows) * (schema.columns.price is not None and _is_total(log, timeline))
    if timeline:
        if (
            settings.sum_to
        ):  # a line that is left out never happened, where a faulty one hides its day's sales
            timeline = timeline.without(reasons.text.str.startswith(LEFT_OUT).to_numpy())
        rows = _with_gaps(rows, log, timeline, shelf, schema, facts)
        facts.update(price_doubt(rows))
    facts.update(used=len(rows), rejected=len(rejected), sold_out=int(rows["stockout"].sum()))
    return Cleaned(rows.drop(columns=CARRIED), rejected, facts)


def _priced(
    log: pd.DataFrame,
    timeline: Timeline | None,
    crowded: np.ndarray,
    shelf: pd.DataFrame | None,
    schema: Schema,
    reasons: _Reasons,
    facts: Counter[str],
) -> pd.DataFrame:
    """`log` with the shelf's prices, or else its own, or where nothing sold, the series' last."""
    price, unsold, carried = log["price"].to_numpy(), log["sales"].to_numpy() <= 0, np.zeros(len(log), bool)
    if shelf is not None:
        # On every row: were only the days with no sale at the shelf price, each coupon would look like a cut.
        posted = on_shelf(shelf, log)
        facts["off_shelf_price"] = int(
            (reasons.usable & (price > 0) & (abs(posted - price) > 0.01 * price)).sum()
        )
        facts["not_on_shelf"] = int((reasons.usable & ~(posted > 0)).sum())
        price = np.where((posted > 0) & ~(price < 0), posted, price)
    unpriced = np.isnan(price) | (price == 0)
    if timeline and schema.input.missing_prices == "carry" and unpriced.any():
        # A price worked out as revenue over units is absent exactly when nothing sold.
        known = np.where((price > 0) & reasons.usable, price, np.nan)
        latest, idle = timeline.carry(known), unpriced & unsold & ~crowded & reasons.usable
        carried = idle & (latest > 0)
        price = np.where(carried, latest, price)
        facts["prices_carried"] = int(carried.sum())
        early = idle & ~carried & (timeline.backwards().carry(known) > 0)
        reasons.reject(early, f"{LEFT_OUT}no sale and no price yet in its series")
    column = schema.columns.price or schema.columns.revenue
    reasons.reject(np.isnan(price), f"`{column}` is empty" if column else "no shelf price")
    reasons.reject(price <= 0, f"`{column}` is not above zero")
    return log.assign(**{"price": price, CARRIED: carried})


def _is_total(log: pd.DataFrame, timeline: Timeline | None) -> bool:
    if timeline:
        order, follows = timeline.order[:_ENOUGH], timeline.continues[:_ENOUGH]
    else:
        order, follows = in_order(
            combined(len(log[:_ENOUGH]), (log[key][:_ENOUGH] for key in series_keys(log)))
        )
    return grows_with(log["price"].to_numpy()[order], log["sales"].to_numpy()[order], follows)


def _with_gaps(
    rows: pd.DataFrame,
    log: pd.DataFrame,
    timeline: Timeline,
    shelf: pd.DataFrame | None,
    schema: Schema,
    facts: Counter[str],
) -> pd.DataFrame:
    if not (log["sales"] == 0).any():  # an hourly log has hours with no sale, and a till's has none
        facts["timed_lines"] = timeline.later_in_day()
        facts["lone_sales"] = int((rows["sales"] == 1).sum())
    gaps = Gaps.of(log, timeline, schema.input)
    if gaps is None:
        return rows
    facts.update({SHUT + spell: periods for spell, periods in gaps.shut().items()})
    facts.update(missing_periods=gaps.count, unlisted_periods=gaps.unlisted)
    if schema.input.missing_days == "skip" or not gaps.count:
        return rows
    filled = fill_gaps(rows, log, gaps, [*schema.numeric, *schema.categorical], shelf)
    facts["added"] = facts["missing_periods"] = len(filled) - len(rows)
    return filled


def _duplicates(
    log: pd.DataFrame, usable: np.ndarray, crowded: np.ndarray, schema: Schema, facts: Counter[str]
) -> np.ndarray:
    """Exact repeats, where the date and features identify an occasion: two shoppers can buy alike."""
    rule = schema.input.duplicates
    result = np.zeros(len(log), bool)
    one_row_each = "date" in log and not schema.input.sum_to
    suspects = np.flatnonzero(usable & (crowded | ("date" not in log)))
    rows = log.iloc[suspects].drop(columns="source_row")
    repeats = rows.duplicated().to_numpy()
    if one_row_each:
        occasion = [*series_keys(log), "date", *schema.numeric, *schema.categorical]
        facts["shared_occasions"] = int(rows[~repeats].duplicated(occasion).sum())
    identified = facts["shared_occasions"] <= max(1, _RARELY * (usable.sum() - repeats.sum()))
    if rule == "reject" or (rule == "auto" and one_row_each and identified):
        result[suspects[repeats]] = True
    else:
        facts["repeats_kept"] = int(repeats.sum())
    return result


def _occasions(rows: pd.DataFrame, schema: Schema, facts: Counter[str]) -> pd.DataFrame:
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
