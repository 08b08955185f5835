"""The retail rules: from typed rows to the rows that are learned from.

Setting rows aside because of what they sold would bias the demand that is learned. So where a rule can
keep such a row, it does.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.logs.facts import REJECTED, describe, enforce, warnings
from pricelearn.logs.periods import Gaps, fill_gaps, sum_lines
from pricelearn.logs.schema import Schema
from pricelearn.logs.series import Timeline, series_keys, stock_timing_votes

__all__ = ["Cleaned", "clean", "describe", "enforce", "warnings"]

_RARELY = 0.1  # the share of rows that may share an occasion in a log that has one row for each


class Cleaned(NamedTuple):
    rows: pd.DataFrame
    rejected: pd.DataFrame
    facts: Counter[str]  # read + added == used + rejected + summed


def clean(typed: pd.DataFrame, schema: Schema) -> Cleaned:
    """Apply the rules to all the typed rows of one segment."""
    settings = schema.input
    log = typed.reset_index(drop=True)
    reason = log.pop("problem")
    facts = Counter(read=len(log))
    timeline = Timeline.of(log) if "date" in log else None
    crowded = timeline.crowded(len(log)) if timeline else np.zeros(len(log), bool)

    def usable() -> np.ndarray:
        return (reason == "").to_numpy()

    def reject(rows: np.ndarray | pd.Series, why: str) -> None:
        if (chosen := usable() & np.asarray(rows)).any():
            reason[chosen] = why

    reject(_duplicates(log, usable(), crowded, schema, facts), "duplicate of an earlier row")
    # A row of returns beside the day's sales is no occasion. A day whose net sales are negative is one.
    lines = np.full(len(log), settings.returns == "reject" or settings.sum_to is not None)
    reject((log["sales"] < 0) & (lines | crowded), f"`{schema.columns.sales}` is negative: a return")
    price = log["price"].to_numpy()
    unpriced = np.isnan(price) | (price == 0)
    if timeline and settings.missing_prices == "carry" and unpriced.any():
        # A price worked out as revenue over units is absent exactly when nothing sold.
        latest = timeline.carry(np.where((price > 0) & usable(), price, np.nan))
        carried = unpriced & (log["sales"].to_numpy() <= 0) & ~crowded & usable() & (latest > 0)
        price = np.where(carried, latest, price)
        facts["prices_carried"] = int(carried.sum())
    reject(np.isnan(price), f"`{schema.columns.price}` is empty")
    reject(price <= 0, f"`{schema.columns.price}` is not above zero")

    kept = usable()
    rejected = log[~kept].assign(reason=reason[~kept]).reset_index(drop=True)
    facts.update({REJECTED + why: count for why, count in rejected["reason"].value_counts().items()})
    facts["returns_zeroed"] = int((log["sales"].to_numpy()[kept] < 0).sum())
    if timeline and "stock" in log:
        facts.update(stock_timing_votes(log["stock"].to_numpy(), log["sales"].to_numpy(), timeline))
    rows = log.assign(price=price, sales=log["sales"].clip(lower=0))
    rows = _occasions(rows if kept.all() else rows[kept].reset_index(drop=True), schema, facts)
    facts["summed"] = int(kept.sum()) - len(rows)
    if timeline:
        gaps = Gaps.of(timeline, settings.sum_to)
        facts["missing_periods"] = int(gaps.length.sum())
        if settings.missing_days == "zero" and facts["missing_periods"]:
            filled = fill_gaps(rows, log, gaps)
            facts["added"], rows = len(filled) - len(rows), filled
        if not (log["sales"] == 0).any():  # an hourly log has hours with no sale, and a till's has none
            facts["timed_lines"] = timeline.later_in_day()
    facts.update(used=len(rows), rejected=len(rejected), sold_out=int(rows["stockout"].sum()))
    return Cleaned(rows, rejected, facts)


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
