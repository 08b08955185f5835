"""The retail rules: from typed rows to the rows that are learned from.

Setting rows aside because of what they sold would bias the demand that is learned. So where a rule can
keep such a row, it does.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.logs import returns, silences
from pricelearn.logs.baskets import basket_facts
from pricelearn.logs.facts import ENDED, REJECTED, SHUT
from pricelearn.logs.filling import fill_gaps, price_doubt
from pricelearn.logs.filters import LEFT_OUT
from pricelearn.logs.gaps import Gaps, omits_zeros
from pricelearn.logs.periods import CARRIED, SPREAD, ends_short, occasions, unfinished
from pricelearn.logs.public_holidays import with_holidays
from pricelearn.logs.schema import Schema
from pricelearn.logs.shelf_prices import on_shelf
from pricelearn.logs.timeline import Timeline, series_keys, series_numbers, stock_timing_votes
from pricelearn.logs.unit_prices import grows_with
from pricelearn.logs.vocabulary import AVERAGE, says

_ENOUGH = 250_000  # rows, to tell a price from a total
_NAMED = 50  # items, for each reason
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
    if settings.sum_to:
        cut_short = unfinished(log["date"].where(reasons.usable).to_numpy(), settings.sum_to)
        reasons.reject(cut_short, f"{LEFT_OUT}in a {settings.sum_to} that the log covers only in part")
    was_usable = reasons.usable.copy()
    if timeline and settings.on_offer != "throughout":
        _drop_off_sale(log, timeline, reasons, facts)
    off_sale = was_usable & ~reasons.usable
    priced = _priced(log, timeline, crowded, shelf, schema, reasons, facts)
    if schema.columns.line_cost:
        priced["unit_cost"] = _costs(log, timeline, reasons)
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
    rows = occasions(rows.assign(sales=sales), schema, facts)
    facts["summed"] = int(kept.sum()) - len(rows)
    facts["priced_as_totals"] = len(rows) * (schema.columns.price is not None and _is_total(log[:_ENOUGH]))
    if timeline:
        is_per_line = schema.columns.discount is not None and settings.discount_as == "per_line"
        if shelf is None:
            facts.update(basket_facts(rows, from_takings=bool(schema.columns.revenue) or is_per_line))
        facts["short_last_period"] = len(rows) * ends_short(rows)
        # A line that is left out never happened, where a faulty one hides its day's sales.
        if settings.sum_to:
            timeline = timeline.without(reasons.text.str.startswith(LEFT_OUT).to_numpy() & ~off_sale)
        rows = _with_gaps(rows, log, timeline, shelf, schema, facts)
        facts.update(price_doubt(rows))
    if "unit_cost" in rows:
        markup = rows["price"] / rows["unit_cost"]
        facts.update(below_cost=int((markup < 1).sum()), far_below_cost=int((markup < 0.5).sum()))
    facts["revenue"] = round(rows["sales"] @ rows["price"])
    facts.update(used=len(rows), rejected=len(rejected), sold_out=int(rows["stockout"].sum()))
    rows = rows.drop(columns=[CARRIED, SPREAD], errors="ignore")
    return Cleaned(with_holidays(rows, settings.country), rejected, facts)


def _drop_off_sale(log: pd.DataFrame, timeline: Timeline, reasons: _Reasons, facts: Counter[str]) -> None:
    """The zeros of shut shops and delisted items, which are named."""
    for why, rows in silences.not_on_offer(log, timeline.without(~reasons.usable)).items():
        found = log[rows & reasons.usable]
        reasons.reject(rows, LEFT_OUT + why)
        if why == silences.SHUT:
            facts.update({SHUT + spell: count for spell, count in silences.spells(found, timeline).items()})
        else:
            facts.update({f"{ENDED}{why}: {name}": 1 for name in silences.named(found, log)[:_NAMED]})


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
        differs = reasons.usable & (price > 0) & (abs(posted - price) > 0.01 * price)
        facts["off_shelf_price"] = int(differs.sum())
        is_averaged = (abs(price - price.round(2)) > 1e-6) | says(schema.columns.price or "average", AVERAGE)
        facts["averaged_below_shelf"] = int(
            (differs & is_averaged & (price < posted) & (2 * price > posted)).sum()
        )
        units = log["sales"].to_numpy()[differs]
        facts["below_shelf"] = round((posted - price)[differs] @ units)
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


def _costs(log: pd.DataFrame, timeline: Timeline | None, reasons: _Reasons) -> np.ndarray:
    """A line that sold nothing shows no cost, so it takes its series' last, or else its first."""
    cost = np.where(reasons.usable, log["unit_cost"], np.nan)
    if timeline:
        cost = timeline.backwards().carry(timeline.carry(cost))
    else:
        cost = np.where(
            np.isnan(cost), pd.Series(cost).groupby(series_numbers(log)).transform("median"), cost
        )
    reasons.reject(np.isnan(cost), f"{LEFT_OUT}no sale and so no cost in its series")
    return cost


def _is_total(log: pd.DataFrame) -> bool:
    return grows_with(log["price"].to_numpy(), log["sales"].to_numpy(), series_numbers(log))


def _with_gaps(
    rows: pd.DataFrame,
    log: pd.DataFrame,
    timeline: Timeline,
    shelf: pd.DataFrame | None,
    schema: Schema,
    facts: Counter[str],
) -> pd.DataFrame:
    if omits_zeros(log["sales"]):  # an hourly log has hours with no sale, and a till's has none
        facts["timed_lines"] = timeline.later_in_day()
        facts["lone_sales"] = int((rows["sales"] == 1).sum())
    gaps = Gaps.of(log, timeline, schema.input)
    if gaps is None:
        return rows
    facts.update({SHUT + spell: periods for spell, periods in gaps.shut().items()})
    facts.update(gaps.facts())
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
