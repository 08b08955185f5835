"""Periods in which a series sold nothing, whether the log has a zero for them or no row.

Most are demand. A run of them that the series' own rate makes implausible was time off sale.
"""

from collections import Counter

import numpy as np
import pandas as pd

from pricelearn.config.data import Input
from pricelearn.logs.facts import NAMES
from pricelearn.logs.openings import Openings
from pricelearn.logs.schema import SELL_BY
from pricelearn.logs.set_aside import LEFT_OUT, Reasons
from pricelearn.logs.timeline import Timeline
from pricelearn.pools import Pools

_NEARBY = 26  # periods with a sale, on each side, that give the rate. More would span other seasons.
_AT_AN_END, _IN_BETWEEN = 1e-4, 1e-6  # a series has two ends, and many places in between to try
_RESTOCKED_WITHIN = np.timedelta64(28, "D")
_NAMED = 50  # items, for each reason
_SHUT, _ENDED = "no sales while the shop was shut", "no sales after the item ended"
_EARLY, _PAUSED = "no sales before the item began", "no sales while the item was off sale"


def omits_zeros(sales: pd.Series) -> bool:
    """Whether it has no rows for periods with no sale, but for a stray few, as where a sale was returned."""
    return bool((sales == 0).sum() <= 0.01 * (sales == 1).sum())


def silences(
    log: pd.DataFrame, timeline: Timeline, reasons: Reasons, settings: Input
) -> tuple[pd.DataFrame | None, Counter[str]]:
    """Set aside the zeros that are no measure of demand. Returns the periods to fill, and the counts.

    A row that is on the `timeline` and not usable hides what its period sold.
    """
    is_judged, has_zeros = settings.on_offer != "throughout", not omits_zeros(log["sales"])
    marks = _marks(log.assign(sales=log["sales"].where(reasons.usable & is_judged)), timeline)
    shops = Openings(log, timeline, marks, settings.sum_to)
    before, after = shops.gaps()
    absent = before.sum() + after.sum()
    # A log that writes down its zeros would have written those at a series' ends too.
    is_till = settings.sum_to is not None or not has_zeros
    has_ends = not is_judged or (settings.on_offer == "auto" and is_till)
    # Before its first count of stock, nothing shows that an item was there to be bought.
    before *= has_ends and not (is_judged and "stock" in log)
    after *= has_ends | np.roll(shops.continues, -1)
    if is_judged:
        late, too_long = implausible(before, after, shops.continues)
        before, after = before * ~late, after * ~too_long
    facts = _gap_facts(shops, before, after)
    facts["unlisted_periods"] = int(absent - facts["missing_periods"]) * is_till
    missing = shops.missing(before, after) if settings.missing_days == "zero" else None

    if has_zeros and settings.sum_to in ("week", "month"):  # a few days of them tell sooner
        shops = Openings(log, timeline, marks, None)
    shut, day = shops.shut[shops.shop, shops.period], Pools(shops.shop, shops.period)
    early, paused, ended = _off_sale(shops.series, shops.sold, shops.telling & ~shut)
    # A small shop's closure shows as most of its items being off sale at once. Its slow sellers were too.
    shut |= (day.sum(paused | ended) > np.maximum(2, day.size / 2)) & (day.sum(shops.sold) == 0)
    reasons.reject(shops.rows_of(shut), LEFT_OUT + _SHUT)
    for why, lines in ((_ENDED, ended), (_PAUSED, paused), (_EARLY, early)):
        reasons.reject(rows := shops.rows_of(lines & ~shut), LEFT_OUT + why)
        facts.update(f"{NAMES}{why}: {name}" for name in _named(log[rows], log)[:_NAMED])
    return missing, facts + shops.spells(shut)


def _marks(log: pd.DataFrame, timeline: Timeline) -> np.ndarray:
    """Sales, and zeros that nothing explains, as an empty shelf or a price above any that sold does."""
    rows = log.filter(["sales", "price", "stock", "stockout", SELL_BY]).iloc[timeline.order]
    series = timeline.series
    sold, dates = rows["sales"].to_numpy() > 0, pd.Series(timeline.dates)  # a return may come long after
    dearest = rows["price"].where(sold).groupby(series).transform("max")
    last_sale = dates.where(sold).groupby(series).transform("max")
    is_over = (dates > last_sale) & (dates.groupby(series).transform("max") - last_sale >= _RESTOCKED_WITHIN)
    empty = np.asarray((rows.get("stock", 1) <= 0) | rows.get("stockout", False))
    telling = np.where(empty, is_over, (dearest > 0) & ~(rows["price"] > dearest))
    # A season's stock may well stop selling.
    return np.array([sold, telling & (rows["sales"] <= 0) & pd.isna(rows.get(SELL_BY))])


def _off_sale(series: np.ndarray, sold: np.ndarray, telling: np.ndarray) -> np.ndarray:
    """The zeros from before a series began, those of a pause, and those after it ended."""
    if not (sold.any() and telling.any()):
        return np.zeros((3, len(sold)), bool)
    owner, latest = series[sold], np.cumsum(sold) - 1  # each line's latest sale, perhaps of another series
    is_early, continues = (latest < 0) | (owner[latest] != series), np.diff(owner, prepend=-1) == 0
    before = np.bincount(series, telling & is_early)[owner[~continues]]
    late, too_long = implausible(before, np.bincount(latest[~is_early], telling[~is_early]), continues)
    silent, is_inside = too_long[latest] & ~sold & ~is_early, np.roll(continues, -1)[latest]
    early = is_early & np.isin(series, owner[~continues][late])
    return np.array([early, silent & is_inside, silent & ~is_inside])


def _nearby(continues: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and last row that give the rate around the silence after each of these rows of a timeline."""
    starts = np.append(np.flatnonzero(~continues), len(continues))
    following = np.searchsorted(starts, rows, side="right")
    first, last = starts[following - 1], starts[following] - 1
    return np.maximum(rows - _NEARBY + 1, first), np.minimum(rows + _NEARBY, last)


def implausible(
    before: np.ndarray, after: np.ndarray, continues: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which silences are too long for chance.

    There is a row for each period with a sale, in a timeline's order. `after` counts the silent periods that
    follow each row, and `before` those ahead of each series. The chance is that of a permutation test: that
    all the nearby sales would miss the silence, had they fallen on any of the periods.
    """
    from scipy.special import gammaln

    clock, some = np.cumsum(after + 1) - after, np.flatnonzero(after)

    def chance(silence: np.ndarray, rows: np.ndarray, is_inside: np.ndarray | bool) -> np.ndarray:
        low, high = _nearby(continues, rows)
        sales, span = high - low + 1, clock[high] - clock[low] + 1 - silence * is_inside
        within, whole = (
            gammaln(periods) - gammaln(periods - sales + 1) for periods in (span, span + silence)
        )
        return np.exp(within - whole)

    too_long, is_inside = np.zeros(len(after), bool), np.roll(continues, -1)[some]
    too_long[some] = chance(after[some], some, is_inside) < np.where(is_inside, _IN_BETWEEN, _AT_AN_END)
    return chance(before, np.flatnonzero(~continues), False) < _AT_AN_END, too_long


def _gap_facts(shops: Openings, before: np.ndarray, after: np.ndarray) -> Counter[str]:
    """A series that never sells little lacks a row for some other cause than selling nothing."""
    rows, continues, missing = shops.log[["sales", "price"]].iloc[shops.rows], shops.continues, after.copy()
    missing[~continues] += before
    sales, at = rows["sales"].fillna(0), np.flatnonzero(missing)
    low, high = _nearby(continues, at)

    def near(values: pd.Series) -> np.ndarray:
        total = np.append(0, values.fillna(0).cumsum())
        return (total[high + 1] - total[low]) / (high - low + 1)

    usual = sales.groupby(shops.series).transform("mean")
    zeros = missing[at] * (near(sales <= np.maximum(2, usual / 10)) > 0)
    counts = Counter(missing_periods=int(missing.sum()), possible_zeros=int(zeros.sum()))
    return counts + Counter(revenue_in_gaps=round(zeros @ near(sales * rows["price"])))


def _named(found: pd.DataFrame, log: pd.DataFrame) -> list[str]:
    """The items of some of a log's rows, each with its location unless all its locations are among them."""
    keys = [key for key in ("item", "location") if key in log]
    if len(keys) < 2 or found.empty:
        return found[keys[0]].unique().tolist() if keys else []
    some, every = (rows[keys].drop_duplicates() for rows in (found, log))
    whole = some["item"].map(some["item"].value_counts()) == some["item"].map(every["item"].value_counts())
    return some["item"].where(whole, some["item"] + " at " + some["location"]).unique().tolist()
