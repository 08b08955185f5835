"""Each series' price, cost and date today, against its own recent past and its other stores."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.checks import Check
from pricelearn.logs.gate.ranges import BIG, DOUBLE, GROSS, NEAR, Range, middle
from pricelearn.logs.gate.replaced import replacing
from pricelearn.logs.gate.suspects import Suspect, holding
from pricelearn.logs.schema import ADVISED, CURRENCY, DEAL, REGULAR_PRICE, SELL_BY, SERIES, Schema
from pricelearn.logs.timeline import Timeline
from pricelearn.pools import Pools

# After which a change is real: most, and then a gross one. A new item has a past of its own after a season.
_SOON, SETTLED, _SEASON = (pd.Timedelta(weeks=weeks) for weeks in (1, 4, 13))
CHECKS = dict.fromkeys(["price", REGULAR_PRICE, "current_price"], Check.PRICE_JUMP)
CHECKS["unit_cost"] = Check.COST_JUMP
_WINDOW, _FEWEST = 52, 6  # rows of a series: its recent past, and enough to show a habit
_YEAR = 364  # days
_NOTHING = 1e-9  # stands for zero, which has no logarithm


class _Verdict(NamedTuple):
    """On one column, for each series."""

    apart: np.ndarray  # whether today's value is unlike the past
    gross: np.ndarray
    run: np.ndarray  # (series, _WINDOW): the latest rows, as far back as they agree with today's
    trusted: np.ndarray  # the last value before the run


def admit(rows: pd.DataFrame, schema: Schema, strays: list[Suspect]) -> pd.DataFrame:
    """A segment's dated `rows`, with trusted figures for suspect ones, and a mark on each held series' last.

    Among the `strays` are the rows that were set aside for their dates.
    """
    timeline = Timeline.of(rows := rows.reset_index(drop=True))
    latest = timeline.around(np.flatnonzero(~np.roll(timeline.continues, -1)), -np.arange(_WINDOW))
    has_ended, absent = _absent(rows, latest, schema, strays)
    mended, suspects = _mended(rows, latest, has_ended, schema)
    former, renewed = _new_items(mended, timeline, has_ended, schema)
    return holding(mended, absent | renewed | suspects)[~former].reset_index(drop=True)


def _at(rows: pd.DataFrame, name: str, position: np.ndarray) -> np.ndarray:
    """NaN at position -1, and in a column that the rows lack."""
    return np.append(rows.reindex(columns=[name])[name].to_numpy(float), np.nan)[position]


def _levels(rows: pd.DataFrame, name: str, position: np.ndarray) -> np.ndarray:
    return np.log(_at(rows, name, position).clip(_NOTHING))


def _mended(
    rows: pd.DataFrame, latest: np.ndarray, has_ended: np.ndarray, schema: Schema
) -> tuple[pd.DataFrame, dict[int, Suspect]]:
    """`latest` has the positions of each series' rows from today back, as (series, `_WINDOW`)."""
    last, dates, suspects = latest[:, 0], rows["date"].to_numpy()[latest], {}
    verdicts = {name: _judge(rows, name, latest) for name in CHECKS if name in rows}
    # A price and a cost that jump together, and stay, are those of another item.
    both = verdicts["price"].apart & verdicts.get("unit_cost", verdicts["price"]).apart & schema.has_cost
    for name, (apart, gross, run, trusted) in verdicts.items():
        lasted = dates[:, 0] - np.where(run, dates, dates[:, :1]).min(axis=1)
        young = np.where(gross & ~both, lasted < SETTLED, lasted < _SOON)
        # The last figures of a series that has ended set no price, and its last stock often goes oddly.
        held = apart & (gross | ~has_ended) & (young | (_at(rows, name, last) == 0))
        for label, expected in zip(last[held], trusted[held], strict=True):
            row = rows.loc[label]
            suspects[label] = Suspect.at(row, name, schema, CHECKS[name], row[name], expected)
        values = np.where(run & held[:, None], trusted[:, None], _at(rows, name, latest))
        if name == "unit_cost":  # an earlier slip may be the cost that today's price is thought to rest on
            level = np.log(values.clip(_NOTHING))
            slips = (np.abs(level - middle(level)[:, None]) > GROSS) & (np.abs(level - level[:, :1]) > GROSS)
            slips &= (_is_steady(level) & (slips.sum(axis=1) < _FEWEST) & ~has_ended)[:, None]
            values = np.where(slips, middle(values)[:, None], values)
        column = rows[name].copy()
        column.iloc[latest[latest >= 0]] = values[latest >= 0]
        rows = replacing(rows, name, column)
    return rows, suspects


def _judge(rows: pd.DataFrame, name: str, latest: np.ndarray) -> _Verdict:
    values, level, last = _at(rows, name, latest), _levels(rows, name, latest), rows.iloc[latest[:, 0]]
    today, item = level[:, 0], Pools(*(last.get(key, np.zeros(len(last))) for key in ("item", CURRENCY)))
    run = np.logical_and.accumulate(~(np.abs(level - today[:, None]) > NEAR), axis=1) & ~np.isnan(level)
    ours = (name != "unit_cost") & (_at(rows, ADVISED, latest[:, 0]) > 0)
    upset = _upheaval(rows, name, latest, level, ours)
    run = np.where(upset[:, :1], upset, run)
    past = np.where(~run & (values > 0), level, np.nan)
    usual, count = Range.of(past), np.isfinite(past).sum(axis=1)
    trusted = values[np.arange(len(values)), (usual.beyond(past) < BIG).argmax(axis=1)]
    # A series with no other past has only its other stores to go by.
    stores = Range.of(values[:, 0], item.number).middle[item.number]
    trusted = np.select([count > 0, (item.size > 2) & (stores > 0)], [trusted, stores], np.nan)
    move = today - np.log(trusted)
    gross = (np.abs(move) > GROSS) & ~(np.abs(today - usual.middle) < GROSS)
    gross &= (values[:, 0] > 0) | (count >= (~run & (values == 0)).sum(axis=1))  # some items are often free

    if name == "price":  # any series may have a deal as deep as those that the shop runs
        deepest = np.quantile(np.nan_to_num(np.diff(level)[:, 1:]), 0.995)
        usual = usual._replace(low=np.minimum(usual.low, usual.middle - deepest + NEAR / 2))
    beyond = usual.beyond(today) - 3 * np.nan_to_num(middle(np.abs(np.diff(past))))
    company = Pools(item.number, move > 0).sum(beyond > NEAR / 2)
    apart = beyond > np.select([company > 1, item.size == 1], [DOUBLE, BIG], NEAR)
    if name == "price":
        apart &= ~((move < 0) & _is_deal(rows, latest, run, move))
    return _Verdict((apart | gross | upset[:, 0]) & ~ours, gross, run, trusted)


def _upheaval(
    rows: pd.DataFrame, name: str, latest: np.ndarray, level: np.ndarray, ours: np.ndarray
) -> np.ndarray:
    """This week's rows of the series that moved, if most moved far and nothing like it has happened before.

    The export may then have a column out of line, or tax added. Costs that rise together are taken as real,
    and so are prices that follow them.
    """
    dates, last = rows["date"].to_numpy()[latest], latest[:, 0]
    live, this_week = dates[:, 0] > dates[:, 0].max() - _SOON, (dates > dates[:, :1] - _SOON) & (latest >= 0)
    week = int(np.median(this_week[live].sum(axis=1)))  # in rows
    if week > _WINDOW / 4 or "item" not in rows or rows["item"].iloc[last[live]].nunique() < _FEWEST:
        return np.zeros_like(this_week)
    moves = level[:, :-week] - level[:, week:]
    now, far = moves[:, 0], np.abs(moves) > NEAR / 2
    if name == "unit_cost":
        far[:, 0] &= (now[far[:, 0] & live] < 0).sum() > far[live, 0].sum() / 4
    else:
        cost, cost_before = _levels(rows, "unit_cost", latest[:, [0, week]]).T
        passed_on = np.abs(now - cost + cost_before) < NEAR / 2
        is_deal = (now < 0) & _is_deal(rows, latest, this_week, now)
        far[:, 0] &= ~(passed_on | is_deal | ours)
    known = np.isfinite(moves[live]).sum(axis=0)
    shares = far[live].sum(axis=0) / known.clip(live.sum() / 2)
    is_odd = known[week + _FEWEST] > live.sum() / 2 and shares[0] > max(0.5, 2 * shares[week:].max())
    return this_week & (is_odd & live & (np.abs(now) > 0))[:, None]


def _is_deal(rows: pd.DataFrame, latest: np.ndarray, run: np.ndarray, move: np.ndarray) -> np.ndarray:
    """Whether a column tells of a deal or a markdown, or sales answer the cut."""
    last, sales = latest[:, 0], _at(rows, "sales", latest)
    told = (_at(rows, DEAL, last) > 0) | rows.reindex(columns=[SELL_BY])[SELL_BY].notna().to_numpy()[last]
    usual = middle(np.where(run, np.nan, sales))
    return told | (sales[:, 0] > usual * np.exp(-move) + 2 * np.sqrt(usual + 1))


def _new_items(
    rows: pd.DataFrame, timeline: Timeline, has_ended: np.ndarray, schema: Schema
) -> tuple[np.ndarray, dict[int, Suspect]]:
    """The rows from before a code's new pack or new product, and the series to hold for that."""
    former, suspects = np.zeros(len(rows), dtype=bool), {}
    order, series, dates = timeline.order, timeline.series, timeline.dates
    witness = "unit_cost" if isinstance(schema.columns.unit_cost, str) else "price"
    for start in _renewals(rows, timeline, witness):
        first, end = np.searchsorted(series, [series[start], series[start] + 1])
        if has_ended[series[start]] and end - start < _FEWEST:  # it only sold off its last stock
            continue
        former[order[first:start]] = witness != "price"  # a price alone is too little to drop rows for
        old, new, today = (rows.loc[order[each]] for each in (start - 1, start, end - 1))
        # A further rise in cost must be passed on.
        if dates[end - 1] - dates[start] < _SEASON and today[witness] < 1.1 * new[witness]:
            suspect = Suspect.at(new, "price", schema, Check.NEW_PACK, new["price"], old["price"])
            suspects[order[end - 1]] = suspect
    return former, suspects


def _renewals(rows: pd.DataFrame, timeline: Timeline, witness: str) -> np.ndarray:
    """The places in the timeline where a price and a cost jump at once, and leave the year's range for good.

    A cost may rest for weeks and then move with the season, so it must go further than a year's swing. A
    series too young to show that is taken to swing as the shop's usual one does. Where the log has no
    costs, the price is its own `witness`.
    """
    order, dates = timeline.order, timeline.dates
    prices, costs = (_levels(rows, name, order) for name in ("price", witness))
    paid = np.where(costs > np.log(_NOTHING), costs, np.nan)
    years = Range.of(paid, Pools(timeline.series, dates.astype("M8[Y]")).number, wild=0)
    swing, jumps = middle((years.high - years.low)[None]), np.abs(np.diff([prices, costs], prepend=np.nan))
    starts = (jumps > BIG).all(axis=0) & (jumps[1] > swing) & timeline.continues
    starts = np.flatnonzero(starts & ~(_at(rows, ADVISED, order) > 0) & ~(_at(rows, DEAL, order) > 0))

    def year(places: np.ndarray, way: int) -> np.ndarray:
        found = timeline.around(places, way * np.arange(_YEAR))
        apart = abs(rows["date"].to_numpy()[found] - dates[places, None])
        return np.where(apart <= np.timedelta64(_YEAR, "D"), found, -1)

    before, after = year(starts - 1, -1), year(starts, 1)
    price, cost = (Range.of(_levels(rows, name, before), wild=0) for name in ("price", witness))
    beyond = cost.beyond(_levels(rows, witness, after))
    is_new = price.beyond(middle(_levels(rows, "price", after[:, :_WINDOW]))) > 0
    is_new &= middle(beyond[:, :_WINDOW]) > np.maximum(cost.high - cost.low, swing).clip(NEAR)
    if witness == "price":  # it must double or halve, and takings stay as they would with another size
        move = prices[starts] - prices[starts - 1]
        old, new = (np.nanmean(_at(rows, "sales", side[:, :_WINDOW]), axis=1) for side in (before, after))
        takings = move + np.log((new + _NOTHING) / (old + _NOTHING))
        is_new &= (np.abs(move) > DOUBLE) & (np.sign(move) * takings > -NEAR)
        is_new &= (before[:, _FEWEST] >= 0) & (SELL_BY not in rows)  # a markdown may well sell no more
    else:
        nearby = _levels(rows, witness, timeline.around(starts, np.arange(-_WINDOW, _WINDOW)))
        is_new &= _is_steady(nearby[:, :_WINDOW]) & _is_steady(nearby)
    starts = starts[is_new & ((beyond < NEAR / 2).sum(axis=1) < _FEWEST)]
    return starts[Pools(dates[starts]).size <= timeline.series[-1] / 2]  # any more are a shock to the shop


def _is_steady(levels: np.ndarray) -> np.ndarray:
    """Whether each series has had few moves of any size. One slip makes two."""
    moves = (np.abs(np.diff(levels)) > NEAR / 2).sum(axis=1)
    return (moves < _FEWEST) & (np.isfinite(levels).sum(axis=1) > np.maximum(_FEWEST, 2 * moves))


def _absent(
    rows: pd.DataFrame, latest: np.ndarray, schema: Schema, strays: list[Suspect]
) -> tuple[np.ndarray, dict[int, Suspect]]:
    """Which series have ended; and those that lack the last period, or whose row was misdated.

    A pause is no surprise if the series has made one as long before, or most of the shop's have.
    """
    day = rows["date"].dt.floor("D")
    days = np.append((day - day.min()).dt.days, np.nan)[latest]
    gaps = np.nan_to_num(-np.diff(days))
    second, longest = np.sort(gaps)[:, -2:].T
    usual, step = np.median(longest), np.median(gaps[gaps > 0]) if gaps.any() else np.inf
    lately = days[:, 0] >= days[:, 0].max() - 4 * usual
    end = np.quantile(days[lately, 0], 0.5, method="higher")  # a few early rows do not make the rest late
    idle, steady = end - days[:, 0], np.isfinite(days[:, _FEWEST]) & (longest > 0)
    # One long break was time off the shelf, and says nothing of how slowly the series sells.
    has_ended = idle > np.maximum(np.where(second > 0, longest.clip(max=3 * second), longest), 4 * step)
    late = steady & (idle >= 0.9 * np.maximum(longest, usual)) & ~has_ended
    expected, keys = day.min() + pd.Timedelta(days=end), [key for key in SERIES if key in rows]
    suspects = {
        label: Suspect.at(row, "date", schema, Check.NO_LAST_ROW, row["date"], expected)
        for label, row in rows.iloc[latest[late, 0]].iterrows()
    }
    for stray in (each for each in strays if each.check == Check.STRAY_DATE):
        own = rows[(rows[keys] == pd.Series(stray.names, dtype="str")).all(axis=1)]
        lacks_last = own["date"][own["source_row"] >= 0].max() < pd.Timestamp(stray.expected)
        # A log's only series has no others to show what the last period was.
        if lacks_last or (len(own) == len(rows) and stray.row > own["source_row"].max()):
            suspects[own["date"][::-1].idxmax()] = stray
    return has_ended, suspects
