"""The retail rules: from typed rows to the rows that are learned from.

Setting rows aside because of what they sold would bias the demand that is learned. So where a rule can
keep such a row, it does.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.logs import returns
from pricelearn.logs.baskets import basket_facts, quantity_breaks
from pricelearn.logs.facts import REJECTED
from pricelearn.logs.filling import fill_gaps, price_doubt
from pricelearn.logs.gate.suspects import Suspect
from pricelearn.logs.gate.whole_log import in_other_units, misdated, on_one_scale
from pricelearn.logs.overlap import overlap
from pricelearn.logs.periods import CARRIED, SPREAD, ends_short, ends_unread, occasions, unfinished
from pricelearn.logs.public_holidays import with_holidays
from pricelearn.logs.regular import omitted
from pricelearn.logs.schema import FILE, REGULAR_PRICE, Schema
from pricelearn.logs.set_aside import LEFT_OUT, Reasons
from pricelearn.logs.shelf_prices import on_shelf, shelf_facts
from pricelearn.logs.silences import omits_zeros, silences
from pricelearn.logs.timeline import Timeline, series_keys, series_numbers, stock_timing_votes
from pricelearn.logs.unit_prices import grows_with

_ENOUGH = 250_000  # rows, to tell a price from a total
_RARELY = 0.1  # the share of rows that may share an occasion in a log that has one row for each


class Cleaned(NamedTuple):
    rows: pd.DataFrame
    rejected: pd.DataFrame
    facts: Counter[str]  # read + added == used + rejected + summed
    suspects: list[Suspect]  # of the log as a whole


def clean(typed: pd.DataFrame, schema: Schema, shelf: pd.DataFrame | None = None) -> Cleaned:
    """Apply the rules to all the typed rows of one segment. `shelf` is as `read_shelf` gives it."""
    settings, work = schema.input, _Cleaning(typed, schema, shelf)
    suspects = work.drop_misdated()
    log, timeline, reasons, facts = work.log, work.timeline, work.reasons, work.facts

    if timeline:
        reasons.reject(returns.voided(log, reasons.usable), f"{LEFT_OUT}a sale and the line that voids it")
    work.drop_duplicates()
    # A row of returns beside the day's sales is no occasion. A day whose net sales are negative is one.
    is_refused = (work.crowded & (settings.sum_to is None)) | (settings.returns == "reject")
    reasons.reject((log["sales"] < 0) & is_refused, f"`{schema.columns.sales}` is negative: a return")
    if settings.sum_to:
        cut_short = unfinished(log["date"].where(reasons.usable).to_numpy(), settings.sum_to)
        reasons.reject(cut_short, f"{LEFT_OUT}in a {settings.sum_to} that the log covers only in part")
        alone = returns.unmatched(log, reasons.usable, settings.sum_to)
        reasons.reject(alone, f"{LEFT_OUT}a return with no sale in its {settings.sum_to}")
    missing = work.drop_off_sale()
    priced = work.priced()
    if schema.columns.line_cost:
        priced["unit_cost"] = work.costs()

    kept = reasons.usable
    rejected = log[~kept].assign(reason=reasons.text[~kept]).reset_index(drop=True)
    facts.update({REJECTED + why: count for why, count in rejected["reason"].value_counts().items()})
    if timeline and "stock" in log:
        facts.update(stock_timing_votes(log["stock"].to_numpy(), log["sales"].to_numpy(), timeline))
    rows = priced if kept.all() else priced[kept].reset_index(drop=True)
    if timeline and len(rows):
        rows, rescaled = on_one_scale(rows, schema)
        suspects += rescaled
    facts["returns_netted" if settings.sum_to else "returns_zeroed"] = int((rows["sales"] < 0).sum())
    sales = returns.netted(rows, settings.sum_to) if settings.sum_to else rows["sales"].clip(lower=0)
    rows = occasions(rows.assign(sales=sales), schema, facts)
    facts["summed"] = int(kept.sum()) - len(rows)
    some = log[:_ENOUGH]
    if schema.columns.price and grows_with(some["price"], some["sales"], series_numbers(some)):
        facts["priced_as_totals"] = len(rows)
    # With the shelf's prices, it is known why the lines are below them.
    facts["quantity_breaks" if shelf is None else "averaged_below_shelf"] += quantity_breaks(log[kept])
    if timeline and REGULAR_PRICE in rows:
        regular = omitted(rows)
        rows[REGULAR_PRICE], facts["regular_carried"] = rows[REGULAR_PRICE].fillna(regular), len(regular)
    if timeline:
        is_per_line = schema.columns.discount is not None and settings.discount_as == "per_line"
        if shelf is None:
            facts.update(basket_facts(rows, from_takings=bool(schema.columns.revenue) or is_per_line))
        facts["short_last_period"] = len(rows) if ends_short(rows) else 0
        suspects += in_other_units(rows, schema)
        unread = ~rejected["reason"].str.startswith(LEFT_OUT) & (rejected["sales"] > 0)
        facts["unread_last_period"] = len(rows) if ends_unread(rows, rejected[unread]) else 0
        if omits_zeros(log["sales"]):  # an hourly log has hours with no sale, and a till's has none
            facts.update(timed_lines=timeline.later_in_day(), lone_sales=int((rows["sales"] == 1).sum()))
        if missing is not None and len(missing):
            filled = fill_gaps(rows, missing, [*schema.numeric, *schema.categorical], shelf)
            facts["added"] = facts["missing_periods"] = len(filled) - len(rows)
            rows = filled
        facts.update(price_doubt(rows))
    if "unit_cost" in rows:
        markup = rows["price"] / rows["unit_cost"]
        facts.update(below_cost=int((markup < 1).sum()), far_below_cost=int((markup < 0.5).sum()))
    facts["revenue"] = round(rows["sales"] @ rows["price"])
    facts.update(used=len(rows), rejected=len(rejected), sold_out=int(rows["stockout"].sum()))
    rows = rows.drop(columns=[CARRIED, SPREAD], errors="ignore")
    return Cleaned(with_holidays(rows, settings.country), rejected, facts, suspects)


class _Cleaning:
    """The longer rules, and what they share. Each adds to `reasons` and `facts`."""

    def __init__(self, typed: pd.DataFrame, schema: Schema, shelf: pd.DataFrame | None) -> None:
        self.schema, self.shelf = schema, shelf
        log = typed.reset_index(drop=True)
        self.reasons = Reasons(log.pop("problem"))
        self.facts = Counter(read=len(log))
        self.timeline = Timeline.of(log) if "date" in log else None
        if self.timeline and self.timeline.order.size and FILE in log and schema.input.duplicates != "keep":
            restated, self.facts["in_two_files"] = overlap(log, schema)
            self.reasons.reject(restated, f"{LEFT_OUT}stated again in a later file")
            self.timeline = self.timeline.without(restated)
        self.log = log = log.drop(columns=FILE, errors="ignore")
        log["sales"], log["price"] = returns.signed(log, is_till=bool(schema.input.sum_to))
        self.crowded = self.timeline.crowded(len(log)) if self.timeline else np.zeros(len(log), bool)

    def drop_misdated(self) -> list[Suspect]:
        """They leave the timeline too, or the periods up to them would be taken for a silence."""
        if not self.timeline:
            return []
        strays = misdated(self.log.iloc[self.timeline.order], self.schema)
        rows = self.log.index.isin(strays)
        self.reasons.reject(rows, f"{LEFT_OUT}a date far from all the others")
        self.timeline = self.timeline.without(rows)
        return list(strays.values())

    def drop_duplicates(self) -> None:
        """Exact repeats, where the date and features identify an occasion: two shoppers can buy alike."""
        log, schema, usable, rule = self.log, self.schema, self.reasons.usable, self.schema.input.duplicates
        rows = log[usable & (self.crowded | ("date" not in log))].drop(columns="source_row")
        repeats = rows.duplicated()
        if "date" in log and not schema.input.sum_to:
            occasion = [*series_keys(log), "date", *schema.numeric, *schema.categorical]
            shared = self.facts["shared_occasions"] = int(rows[~repeats].duplicated(occasion).sum())
            if rule == "auto" and shared <= max(1, _RARELY * (usable.sum() - repeats.sum())):
                rule = "reject"
        if rule == "reject":
            self.reasons.reject(repeats.reindex(log.index, fill_value=False), "duplicate of an earlier row")
        else:
            self.facts["repeats_kept"] = int(repeats.sum())

    def drop_off_sale(self) -> pd.DataFrame | None:
        """The zeros of shut shops and delisted items. Returns the periods to fill."""
        settings, reasons = self.schema.input, self.reasons
        # A line that is left out never happened, where a faulty one hides its period's sales.
        never = reasons.text.str.startswith(LEFT_OUT).to_numpy() & bool(settings.sum_to)
        if not self.timeline or not (timeline := self.timeline.without(never)).order.size:
            return None
        missing, facts = silences(self.log, timeline, reasons, settings)
        self.facts.update(facts)
        return missing

    def priced(self) -> pd.DataFrame:
        """The log with the shelf's prices, or else its own, or where nothing sold, the series' last."""
        log, timeline, reasons, columns = self.log, self.timeline, self.reasons, self.schema.columns
        price, carried = log["price"].to_numpy(), np.zeros(len(log), bool)
        if self.shelf is not None:
            # On every row: with only the unsold days at the shelf price, each coupon would look like a cut.
            posted = on_shelf(self.shelf, log)
            self.facts.update(shelf_facts(log[reasons.usable], posted[reasons.usable], columns.price))
            price = np.where((posted > 0) & ~(price < 0), posted, price)
        unpriced = np.isnan(price) | (price == 0)
        if timeline and self.schema.input.missing_prices == "carry" and unpriced.any():
            # A price worked out as revenue over units is absent exactly when nothing sold.
            known = np.where((price > 0) & reasons.usable, price, np.nan)
            idle = unpriced & (log["sales"].to_numpy() <= 0) & ~self.crowded & reasons.usable
            latest = timeline.carry(known)
            carried = idle & (latest > 0)
            price = np.where(carried, latest, price)
            self.facts["prices_carried"] = int(carried.sum())
            early = idle & ~carried & (timeline.backwards().carry(known) > 0)
            reasons.reject(early, f"{LEFT_OUT}no sale and no price yet in its series")
        column = columns.price or columns.revenue
        reasons.reject(np.isnan(price), f"`{column}` is empty" if column else "no shelf price")
        reasons.reject(price <= 0, f"`{column}` is not above zero")
        return log.assign(**{"price": price, CARRIED: carried})

    def costs(self) -> np.ndarray:
        """A line that sold nothing shows no cost, so it takes its series' last, or else its first."""
        known = self.log["unit_cost"].where(self.reasons.usable)
        if self.timeline:
            cost = self.timeline.backwards().carry(self.timeline.carry(known.to_numpy()))
        else:
            cost = known.fillna(known.groupby(series_numbers(self.log)).transform("median")).to_numpy()
        self.reasons.reject(np.isnan(cost), f"{LEFT_OUT}no sale and so no cost in its series")
        return cost
