"""What each past deal earned, beside what would have been sold without it.

A deal is an item's run of periods below its regular price. Three things are taken away in turn from the
logged rows: their own deals, their neighbours' deals, and their series' earlier deals.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.demand.pooling import DRAWS
from pricelearn.features.context import DECAYS
from pricelearn.features.occasions import Occasions
from pricelearn.features.spillover import log_ratio
from pricelearn.logs.schema import CURRENCY, Schema
from pricelearn.policy.pricer import Pricer
from pricelearn.pools import Pools, in_chunks, linked, members
from pricelearn.questions.readings import FORM_ERROR, MARGIN, ROWS_AT_ONCE, Outcome, spread

_UNITS = ["units", "extra_units", "units_from_other_items", "units_from_later_periods"]
_MONEY = ["extra_revenue", "margin_on_extra_units", "discount_given", "profit_from_other_items"]
_MONEY += ["profit_from_later_periods", "extra_profit"]
_SUMS = [*_UNITS, *_MONEY, "luck"]  # the last is a variance
_BAND = 10  # percent off


class Deals(NamedTuple):
    lines: pd.DataFrame
    draws: np.ndarray  # of the error in each one's extra profit


def past_deals(pricer: Pricer, table: pd.DataFrame, rows: Occasions, schema: Schema) -> Deals:
    """For a segment, whose logged `table` is encoded as `rows`."""
    encoder, on = pricer.terms.encoder, (rows.deal.on > 0) & ("date" in table)
    keys = [key for key in ("segment", CURRENCY, "item") if key in table]
    if not on.any():
        names = [*keys, "start", "end", "depth", "locations", "promoted_by", *_SUMS]
        return Deals(pd.DataFrame(columns=names), np.zeros((0, DRAWS)))
    assert encoder.context
    start, earlier = _runs(rows, on, encoder.context.clock.step)
    number = np.full(len(rows) + 1, -1)  # of each row's deal. The last stands for no row.
    number[:-1][on] = Pools(rows.context.place.period[start][on], *(table[key][on] for key in keys)).number
    rest = _promotions(table, rows, on, schema)
    plain = encoder.plain(table.assign(**{name: table[name].mask(on, rest[name]) for name in rest}))
    off = rows.off_deal().with_inputs(numeric=plain.inputs.numeric, codes=plain.inputs.codes)
    alone = _without_own(rows, off, start)
    sums = np.zeros((number.max() + 1, len(_SUMS) + DRAWS))
    block = linked(rows.context.place.series, rows.cross.shelf) if rows.cross else rows.context.place.series
    for chunk in in_chunks(np.arange(len(rows)), ROWS_AT_ONCE, block):
        now, before = _effects(pricer, rows.take(chunk), off.take(chunk), alone.take(chunk))
        for deal, values in ((number[chunk], now), (number[earlier[chunk]], before)):
            sums += members(deal[deal >= 0], len(sums)) @ values[deal >= 0]

    cut = table[on].assign(cut=-np.expm1(-rows.deal.depth[on]), series=rows.context.place.series[on])
    groups = cut.groupby(number[:-1][on])
    lines = groups[keys].first().assign(start=groups["date"].min(), end=groups["date"].max())
    lines = lines.assign(depth=groups["cut"].mean().round(2), locations=groups["series"].nunique())
    promoted = pd.Series("", lines.index, dtype="str")
    for name, value in rest.items():
        used = (cut[name].fillna(value) != value).groupby(number[:-1][on]).any()
        promoted += np.where(used, f", {schema.feature_columns()[name]}", "")
    lines = lines.assign(promoted_by=promoted.str[2:]).join(
        pd.DataFrame(sums[:, : len(_SUMS)], columns=_SUMS)
    )
    return Deals(lines, sums[:, len(_SUMS) :].astype(np.float32))


def deal_tables(segments: Sequence[Deals], schema: Schema) -> list[pd.DataFrame]:
    """A line for each deal, then their sums by item and by depth."""
    lines = pd.concat([each.lines for each in segments if len(each.lines)] or [segments[0].lines])
    lines = lines.rename(columns={CURRENCY: "currency"}).reset_index(drop=True)
    draws, money = np.vstack([each.draws for each in segments]), ["currency"] * ("currency" in lines)
    counted = "profit" if schema.has_cost else "revenue, as the log has no unit cost"

    def judged(sums: pd.DataFrame, draws: np.ndarray) -> pd.DataFrame:
        margin = MARGIN * np.sqrt(sums["luck"].to_numpy(float) + spread(draws) ** 2)
        low, high = sums["extra_profit"] - margin, sums["extra_profit"] + margin
        paid = np.select([low > 0, high < 0], ["yes", "no"], "unclear")
        sums = sums.drop(columns="luck").assign(low=low, high=high, paid=paid, measure=counted)
        return sums.round(dict.fromkeys(_UNITS, 1) | dict.fromkeys([*_MONEY, "low", "high"], 2))

    def by(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        groups = table.assign(deals=1, all=0).groupby([*keys, "all"], dropna=False)
        sums = groups[["deals", *_SUMS]].sum().reset_index().drop(columns="all")
        return judged(sums, members(groups.ngroup().to_numpy(int)) @ draws)

    band = (100 * lines["depth"].astype(float)).round() // _BAND * _BAND
    banded = lines.assign(depth_from=band / 100, depth_below=(band + _BAND) / 100)
    items = [key for key in ("item", *money) if key in lines]
    each = judged(lines, draws).sort_values([*items, "start"], ignore_index=True)
    return [each, by(lines, items), by(banded, [*money, "depth_from", "depth_below"])]


def _runs(rows: Occasions, on: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the first row of the run that it is in, and of the last deal before that run, or -1."""
    order = np.lexsort((rows.context.place.period, rows.context.place.series))
    series, period, on = rows.context.place.series[order], rows.context.place.period[order], on[order]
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


def _without_own(rows: Occasions, off: Occasions, start: np.ndarray) -> Occasions:
    """`off`, but among the neighbours as they were, and with only the dips of earlier deals."""
    dips, age = rows.context.lagged.deals, rows.context.place.period - rows.context.place.period[start]
    left = dips[start] * np.power([*DECAYS, *[0] * dips.shape[1]], age[:, None])[:, : dips.shape[1]]
    return replace(off.with_context(lagged=rows.context.lagged._replace(deals=left)), cross=rows.cross)


def _effects(pricer: Pricer, rows: Occasions, off: Occasions, alone: Occasions) -> tuple[np.ndarray, ...]:
    """`_SUMS` and draws: what each row adds to its own deal, and what to the deal before it."""
    assert pricer.terms.encoder.context
    demand, none = pricer.demand, np.zeros(len(rows))
    logged = Outcome.of(demand, rows)

    def lost_to(other: Occasions) -> np.ndarray:
        """Units, revenue and profit that the rows would have added as `other`, then the last one's draws."""
        outcome = Outcome.of(demand, other)
        units, moved = outcome.units - logged.units, outcome.errors - logged.errors
        draws = (outcome.units * logged.margin)[:, None] * moved + np.outer(units * logged.margin, FORM_ERROR)
        return np.column_stack([units, units * logged.price, units * logged.margin, draws])

    def laid_out(lost: np.ndarray, source: str, **own: np.ndarray) -> np.ndarray:
        found = {f"units_from_{source}": lost[:, 0], f"profit_from_{source}": lost[:, 2]} | own
        found["extra_revenue"] = own.get("extra_revenue", 0) - lost[:, 1]
        found["extra_profit"] = own.get("extra_profit", 0) - lost[:, 2]
        return np.column_stack([*(found.get(name, none) for name in _SUMS), -lost[:, 3:]])

    anyway = Outcome.of(demand, alone)
    base, variance = _sold_anyway(pricer, rows, logged.units, anyway.units)
    dips = (rows.context.lagged.deals - alone.context.lagged.deals) * (rows.deal.on[:, None] > 0)
    later = lost_to(rows.with_context(lagged=rows.context.lagged._replace(deals=dips)))
    taken = np.zeros(later.shape)
    if rows.cross:
        # Deals that run together share what their shelf lost, by the spend that each one drew.
        promoted = (rows.inputs.numeric - off.inputs.numeric)[
            :, list(pricer.terms.encoder.context.promotions)
        ]
        weight, shelf = rows.cross.weight(log_ratio(rows.price, rows.reference)), Pools(rows.cross.shelf)
        felt = weight[:, None] * np.column_stack([*rows.deal, promoted])
        calm = rows.context.lagged._replace(
            neighbours=rows.context.lagged.neighbours - shelf.sum(felt) + felt
        )
        drawn = (rows.deal.on * ((logged.units - anyway.units) * anyway.price).clip(1e-3))[:, None]
        each = lost_to(replace(rows.with_context(lagged=calm), cross=off.cross)) / (
            shelf.sum(drawn) - drawn
        ).clip(1e-4)
        taken = drawn * (shelf.sum(each) - each)
    now = laid_out(
        taken,
        "other_items",
        units=rows.sales,
        extra_units=rows.sales - base,
        extra_revenue=rows.sales * logged.price - base * anyway.price,
        margin_on_extra_units=(rows.sales - base) * logged.margin,
        discount_given=base * (anyway.margin - logged.margin),
        extra_profit=rows.sales * logged.margin - base * anyway.margin,
        luck=variance * anyway.margin**2,
    )
    now[:, len(_SUMS) :] -= (base * anyway.margin)[:, None] * (anyway.errors - logged.errors)
    return now, laid_out(later, "later_periods")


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
