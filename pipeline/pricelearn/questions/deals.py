"""What each past deal earned, beside what would have been sold without it.

A deal is an item's run of periods below its regular price. Three things are taken away in turn from the
logged rows: their own deals, their neighbours' deals, and their series' earlier deals.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from pricelearn.demand.pooling import DRAWS
from pricelearn.features.occasions import Occasions, Place, take
from pricelearn.features.spillover import log_ratio
from pricelearn.logs.schema import CURRENCY, FUNDING, Schema
from pricelearn.policy.pricer import Pricer
from pricelearn.pools import Pools, in_chunks, linked, members
from pricelearn.statistics import added
from pricelearn.valuation import Value, reach, spread, value

_UNITS = ["units", "extra_units", "units_from_other_items", "units_from_later_periods"]
_MONEY = ["extra_revenue", "margin_on_extra_units", "discount_given", "profit_from_other_items"]
_MONEY += ["profit_from_later_periods", "funding", "extra_profit"]
_SUMS = [*_UNITS, *_MONEY, "luck"]  # the last is a variance
_BAND = 10  # percent off
_ROWS_AT_ONCE = 20_000  # each has a hundred draws


class Deals(NamedTuple):
    lines: pd.DataFrame
    draws: np.ndarray  # of the error in each one's extra profit


class Cases(NamedTuple):
    """The same rows three ways."""

    logged: Occasions
    off: Occasions  # with no deal at all
    alone: Occasions  # without their own deal


class Toll(NamedTuple):
    """What each row lost to other rows' deals."""

    units: np.ndarray
    revenue: np.ndarray
    profit: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, spared: Value, logged: Value) -> Self:
        errors = spared.over(logged).errors + spared.form_errors(logged)
        units, revenue = spared.units - logged.units, spared.revenue - logged.revenue
        return cls(units, revenue, spared.stake - logged.stake, errors)


def past_deals(pricer: Pricer, table: pd.DataFrame, rows: Occasions, schema: Schema) -> Deals:
    """For a segment, whose logged `table` is encoded as `rows`."""
    encoder, on, place = pricer.terms.encoder, rows.deal.on > 0, rows.context.place
    keys = list(table.filter(["segment", CURRENCY, "item"]))
    if not ("date" in table and encoder.context and on.any()):
        names = [*keys, "start", "end", "depth", "locations", "promoted_by", *_SUMS]
        return Deals(pd.DataFrame(columns=names), np.zeros((0, DRAWS)))
    start, earlier = _runs(place, on, encoder.context.clock.step)
    number = np.full(len(rows), -1)  # of each row's deal
    number[on] = Pools(place.period[start][on], *(table[key][on] for key in keys)).number
    last = np.where(earlier < 0, -1, number[earlier])  # of the deal before it
    during, after = (members(deal + 1, number.max() + 2)[1:] for deal in (number, last))
    rest = _promotions(table, rows, on, schema)
    plain = encoder.plain(table.assign(**{name: table[name].mask(on, rest[name]) for name in rest}))
    off = rows.off_deal().with_inputs(numeric=plain.inputs.numeric, codes=plain.inputs.codes)
    cases = Cases(rows, off, _without_own(rows, off, start, encoder.context.changes.decays))
    block = linked(place.series, rows.cross.shelf) if rows.cross else place.series
    chunks = in_chunks(np.arange(len(rows)), _ROWS_AT_ONCE, block)
    sums, draws = added([_effects(pricer, take(cases, at), during[:, at], after[:, at]) for at in chunks])

    sums["funding"] = during @ (rows.sales * np.asarray(table.get(FUNDING, 0.0)))
    sums["extra_profit"] += sums["funding"]

    cut = table[on].assign(cut=-np.expm1(-rows.deal.depth[on]), series=place.series[on])
    groups = cut.groupby(number[on])
    lines = groups[keys].first().assign(start=groups["date"].min(), end=groups["date"].max())
    lines = lines.assign(depth=groups["cut"].mean().round(2), locations=groups["series"].nunique())
    promoted = pd.Series("", lines.index, dtype="str")
    for name, usual in rest.items():
        used = (cut[name].fillna(usual) != usual).groupby(number[on]).any()
        promoted += np.where(used, f", {schema.feature_columns()[name]}", "")
    return Deals(lines.assign(promoted_by=promoted.str[2:]).join(sums[_SUMS]), draws)


def deal_tables(segments: Sequence[Deals], schema: Schema) -> list[pd.DataFrame]:
    """A line for each deal, then their sums by item and by depth."""
    lines = pd.concat([each.lines for each in segments if len(each.lines)] or [segments[0].lines])
    lines = lines.rename(columns={CURRENCY: "currency"}).reset_index(drop=True)
    draws, money = np.vstack([each.draws for each in segments]), list(lines.filter(["currency"]))
    counted = "profit" if schema.has_cost else "revenue, as the log has no unit cost"

    def judged(sums: pd.DataFrame, draws: np.ndarray) -> pd.DataFrame:
        margin = reach(np.sqrt(sums["luck"].to_numpy(float) + spread(draws) ** 2))
        low, high = sums["extra_profit"] - margin, sums["extra_profit"] + margin
        paid = np.select([low > 0, high < 0], ["yes", "no"], "unclear")
        sums = sums.drop(columns="luck").assign(low=low, high=high, paid=paid, measure=counted)
        sums = sums.round(dict.fromkeys(_UNITS, 1) | dict.fromkeys([*_MONEY, "low", "high"], 2))
        return sums if schema.columns.funding else sums.drop(columns="funding")

    def by(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        groups = table.assign(deals=1, all=0).groupby([*keys, "all"], dropna=False)
        sums = groups[["deals", *_SUMS]].sum().reset_index().drop(columns="all")
        return judged(sums, members(groups.ngroup().to_numpy(int)) @ draws)

    band = (100 * lines["depth"].astype(float)).round() // _BAND * _BAND
    banded = lines.assign(depth_from=band / 100, depth_below=(band + _BAND) / 100)
    items = list(lines.filter(["item", *money]))
    each = judged(lines, draws).sort_values([*items, "start"], ignore_index=True)
    return [each, by(lines, items), by(banded, [*money, "depth_from", "depth_below"])]


def _runs(place: Place, on: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the first row of the run that it is in, and of the last deal before that run, or -1."""
    order = np.lexsort((place.period, place.series))
    series, period, on = place.series[order], place.period[order], on[order]
    pause = np.diff(period, prepend=0) > max(1, 7 / step)  # a log may lack the days with no sale
    new = (np.diff(series, prepend=-1) != 0) | (on != np.roll(on, 1)) | pause
    start = np.maximum.accumulate(np.arange(len(on)) * new)
    last = np.append(-1, np.maximum.accumulate(np.where(on, start, -1)))[start]
    back = np.argsort(order)
    return order[start][back], np.where((last >= 0) & (series[last] == series), order[last], -1)[back]


def _promotions(table: pd.DataFrame, rows: Occasions, on: np.ndarray, schema: Schema) -> dict[str, object]:
    """The features that come with deals, such as a display, and their values at rest.

    One that all items share, such as a holiday, would have been there anyway. So would an item's size.
    """
    found, day = {}, Pools(rows.time, *(table[key] for key in ("segment", "location") if key in table))
    for name in schema.feature_columns() if not on.all() else ():
        codes, values = pd.factorize(table[name])
        rest = np.bincount(codes[~on] + 1).argmax() - 1
        active = (codes != rest) & (codes >= 0)
        shared = rows.lasting(active, day.number) and not rows.lasting(rows.item, day.number)
        if rest >= 0 and active[on].mean() > 2 * active[~on].mean() and not (shared or rows.lasting(active)):
            found[name] = values[rest]
    return found


def _without_own(rows: Occasions, off: Occasions, start: np.ndarray, decays: list[float]) -> Occasions:
    """`off`, but among the neighbours as they were, and with only the dips of earlier deals."""
    dips, age = rows.context.lagged.deals, rows.context.place.period - rows.context.place.period[start]
    left = dips[start] * np.power([*decays, *[0] * dips.shape[1]], age[:, None])[:, : dips.shape[1]]
    return replace(
        off.with_context(lagged=rows.context.lagged._replace(deals=left)),
        cross=rows.cross and rows.cross.unsigned(),
    )


def _effects(pricer: Pricer, cases: Cases, during: sparse.csr_array, after: sparse.csr_array) -> Deals:
    """What these rows add to each deal. `during` sums a deal's own rows, and `after` those that follow it."""
    rows, _, alone = cases
    logged, anyway = value(pricer, rows, rows.price), value(pricer, alone, alone.price)
    base, variance = _sold_anyway(pricer, rows, logged.units, anyway.units)
    margin, full_margin = (each.net(each.price) - each.unit_cost for each in (rows, alone))
    own_dips = (rows.context.lagged.deals - alone.context.lagged.deals) * (rows.deal.on[:, None] > 0)
    rested = rows.with_context(lagged=rows.context.lagged._replace(deals=own_dips))
    later = Toll(*(after @ lost for lost in Toll.of(value(pricer, rested, rows.price), logged)))
    spend = (logged.units - anyway.units) * alone.price
    others = Toll(*(during @ lost for lost in _taken_from_others(pricer, cases, logged, spend)))
    takings = during @ (rows.sales * rows.price - base * alone.price)
    sums = {
        "units": during @ rows.sales,
        "extra_units": during @ (rows.sales - base),
        "units_from_other_items": others.units,
        "units_from_later_periods": later.units,
        "extra_revenue": takings - others.revenue - later.revenue,
        "margin_on_extra_units": during @ ((rows.sales - base) * margin),
        "discount_given": during @ (base * (full_margin - margin)),
        "profit_from_other_items": others.profit,
        "profit_from_later_periods": later.profit,
        "extra_profit": during @ (rows.sales * margin - base * full_margin) - others.profit - later.profit,
        "luck": during @ (variance * full_margin**2),
    }
    errors = during @ anyway.selling(base).over(logged).errors + others.errors + later.errors
    return Deals(pd.DataFrame(sums), -errors.astype(np.float32))


def _taken_from_others(pricer: Pricer, cases: Cases, logged: Value, spend: np.ndarray) -> Toll:
    """Deals that run together share what their shelf lost, by the `spend` that each one drew."""
    (rows, off, _), context = cases, pricer.terms.encoder.context
    if not (rows.cross and context):
        return Toll.of(logged, logged)
    promoted = (rows.inputs.numeric - off.inputs.numeric)[:, list(context.promotions)]
    weight, shelf = rows.cross.weight(log_ratio(rows.price, rows.reference)), Pools(rows.cross.shelf)
    felt, lagged = weight[:, None] * np.column_stack([*rows.deal, promoted]), rows.context.lagged
    calm = rows.with_context(lagged=lagged._replace(neighbours=lagged.neighbours - shelf.sum(felt) + felt))
    drawn = rows.deal.on * spend.clip(1e-3)

    def passed_on(lost: np.ndarray) -> np.ndarray:
        rate = (lost.T / (shelf.sum(drawn) - drawn).clip(1e-4)).T
        return (drawn * (shelf.sum(rate) - rate).T).T

    return Toll(*map(passed_on, Toll.of(value(pricer, replace(calm, cross=off.cross), rows.price), logged)))


def _sold_anyway(
    pricer: Pricer, rows: Occasions, on: np.ndarray, off: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of sales with no deal, given the sales with it. `on` and `off` were expected.

    A surprise would have come anyway, as far as ordinary periods have such surprises. The rest is the deal's.
    """
    noise, on, off = pricer.demand.noise, on.clip(1e-9), off.clip(1e-9)
    scatter_on, scatter_off = (
        1 / noise.shapes(np.log(on / noise.unit), np.full(len(on), deal), rows.context.usual.noise)
        for deal in (1, 0)
    )
    shared = np.minimum(scatter_on, scatter_off) + noise.unit / np.maximum(on, off)
    passed_on = shared / (scatter_on + noise.unit / on)
    variance = off**2 * (scatter_off + noise.unit / off - passed_on * shared)
    return off * (1 + passed_on * (rows.sales / on - 1)), variance
