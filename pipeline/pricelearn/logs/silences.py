"""Runs of periods with no sale that a series' own rate makes implausible: it was not on offer then."""

from collections import Counter

import numpy as np
import pandas as pd

from pricelearn.logs.row_groups import grouped
from pricelearn.logs.schema import SELL_BY, SHOP
from pricelearn.logs.timeline import Timeline

_NEARBY = 26  # periods with a sale, on each side, that give the rate. More would span other seasons.
# A series has two ends, many places in between, and a shop has many days. The more tries, the stricter.
_AT_AN_END, _IN_BETWEEN, _ALL_AT_ONCE = 1e-4, 1e-6, 1e-8
_RESTOCKED_WITHIN = 28  # days
SHUT, ENDED = "no sales while the shop was shut", "no sales after the item ended"
EARLY, PAUSED = "no sales before the item began", "no sales while the item was off sale"


def nearby(continues: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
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
        low, high = nearby(continues, rows)
        sales, span = high - low + 1, clock[high] - clock[low] + 1 - silence * is_inside
        within, whole = (
            gammaln(periods) - gammaln(periods - sales + 1) for periods in (span, span + silence)
        )
        return np.exp(within - whole)

    too_long, is_inside = np.zeros(len(after), bool), np.roll(continues, -1)[some]
    too_long[some] = chance(after[some], some, is_inside) < np.where(is_inside, _IN_BETWEEN, _AT_AN_END)
    return chance(before, np.flatnonzero(~continues), False) < _AT_AN_END, too_long


def not_on_offer(log: pd.DataFrame, timeline: Timeline) -> dict[str, np.ndarray]:
    """Each reason for which a row's zero is no measure of demand, and the rows of `log` that have it."""
    order, continues = timeline.order, timeline.continues
    sales, series = log["sales"].to_numpy()[order], timeline.series
    sold = sales > 0  # a return may come long after the last sale
    if sales.all() or not sold.any() or timeline.crowded(len(log)).sum() > len(order) / 2:
        return {}
    rows = log.filter(["price", "stock", "stockout", SELL_BY]).iloc[order]
    price, starts = rows["price"].to_numpy(), np.flatnonzero(~continues)
    dearest = np.fmax.reduceat(np.where(sold, price, np.nan), starts)[series]
    empty = np.asarray((rows.get("stock", 1) <= 0) | rows.get("stockout", False))
    # An empty shelf explains a zero, and so does a price above any at which the series has sold.
    telling = ~sold & (dearest > 0) & ~(price > dearest) & ~empty
    shop = grouped(log.iloc[order[starts]], SHOP)
    days = (timeline.dates - timeline.dates.min()) // np.timedelta64(1, "D")
    day = pd.factorize(shop[series] * (days.max() + 1) + days)[0]
    shut = _shut(day, series, sold, telling)
    last_sale, last_day = (np.maximum.reduceat(values, starts) for values in (days * sold, days))
    telling |= empty & (last_day - last_sale >= _RESTOCKED_WITHIN)[series] & (days > last_sale[series])
    if SELL_BY in rows:  # a season's stock may well stop selling
        telling &= rows[SELL_BY].isna().to_numpy()
    runs = _runs(series, sold, telling & ~shut)
    # A small shop's closure shows as most of its items being off sale at once. Its slow sellers were too.
    off = np.bincount(day, runs[PAUSED] | runs[ENDED])
    shut |= ((off > np.maximum(2, np.bincount(day) / 2)) & (np.bincount(day, sold) == 0))[day]
    found = {SHUT: shut} | {why: marked & ~shut for why, marked in runs.items()}
    return {
        why: np.bincount(order[marked], minlength=len(log)) > 0
        for why, marked in found.items()
        if marked.any()
    }


def named(found: pd.DataFrame, log: pd.DataFrame) -> list[str]:
    """The items of some of a log's rows, each with its location unless all its locations are among them."""
    keys = [key for key in ("item", "location") if key in log]
    if len(keys) < 2 or found.empty:
        return found[keys[0]].unique().tolist() if keys else []
    some, every = (rows[keys].drop_duplicates() for rows in (found, log))
    whole = some["item"].map(some["item"].value_counts()) == some["item"].map(every["item"].value_counts())
    return some["item"].where(whole, some["item"] + " at " + some["location"]).unique().tolist()


def spells(shut: pd.DataFrame, timeline: Timeline) -> Counter[str]:
    """Each shop's runs of shut periods, in words, and their lengths."""
    days, found = np.unique(timeline.dates.astype("M8[D]")), Counter[str]()
    for shop, dates in shut["date"].groupby(shut.get("location", np.full(len(shut), ""))):
        at = np.unique(np.searchsorted(days, dates.to_numpy().astype("M8[D]")))
        for run in np.split(days[at], np.flatnonzero(np.diff(at) > 1) + 1):
            found[f"{shop} {run[0]}{f' to {run[-1]}' * (len(run) > 1)}".strip()] += len(run)
    return found


def _shut(day: np.ndarray, series: np.ndarray, sold: np.ndarray, telling: np.ndarray) -> np.ndarray:
    """Days on which a shop sold nothing at all, though several of its items nearly always sell."""
    chance = (np.bincount(series, ~sold) + 1) / (np.bincount(series) + 2)
    unlikely = np.bincount(day, np.log(chance)[series] * telling) < np.log(_ALL_AT_ONCE)
    return (unlikely & (np.bincount(day, sold) == 0))[day]


def _runs(series: np.ndarray, sold: np.ndarray, telling: np.ndarray) -> dict[str, np.ndarray]:
    owner, latest = series[sold], np.cumsum(sold) - 1  # each row's latest sale, perhaps of another series
    is_early = (latest < 0) | (owner[latest] != series)
    continues = np.diff(owner, prepend=-1) == 0
    before = np.bincount(series, telling & is_early)[owner[~continues]]
    after = np.bincount(latest[telling & ~is_early], minlength=len(owner))
    late, too_long = implausible(before, after, continues)
    silent, is_last = too_long[latest] & ~sold & ~is_early, ~np.roll(continues, -1)[latest]
    early = is_early & np.isin(series, owner[~continues][late])
    return {ENDED: silent & is_last, PAUSED: silent & ~is_last, EARLY: early}
