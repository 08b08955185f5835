"""Each series' price, cost and date today, against its own recent past and its other stores."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.checks import Check
from pricelearn.logs.gate.suspects import Suspect, holding
from pricelearn.logs.outliers.named import AS_TYPED
from pricelearn.logs.schema import ADVISED, CURRENCY, DEAL, REGULAR_PRICE, SELL_BY, SERIES, Schema
from pricelearn.logs.timeline import Timeline
from pricelearn.pools import Pools

# Changes, as logarithms. A slip of the decimal point is gross even on top of a real change.
NEAR, BIG, DOUBLE, GROSS = np.log([1.25, 1.4, 1.9, 3.8])
# After which a change is real: most, and then a gross one. A new item has a past of its own after a season.
_SOON, SETTLED, _SEASON = (pd.Timedelta(weeks=weeks) for weeks in (1, 4, 13))
_YEAR = np.timedelta64(52, "W")
CHECKS = dict.fromkeys(["price", REGULAR_PRICE, "current_price"], Check.PRICE_JUMP)
CHECKS["unit_cost"] = Check.COST_JUMP
_WINDOW, _FEWEST = 52, 6  # rows of a series: its recent past, and enough to show a habit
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
    mended, suspects = _mended(rows := rows.reset_index(drop=True), schema)
    former, renewed = _new_items(mended, schema)
    suspects = _absent(rows, schema, strays) | renewed | suspects
    return holding(mended, suspects)[~former].reset_index(drop=True)


def _latest_first(rows: pd.DataFrame) -> np.ndarray:
    """Positions of each series' latest rows, as (series, `_WINDOW`); -1 where it has no more."""
    timeline = Timeline.of(rows).backwards()
    return timeline.around(np.flatnonzero(~timeline.continues), np.arange(_WINDOW))


def _at(rows: pd.DataFrame, name: str, position: np.ndarray) -> np.ndarray:
    return np.append(rows.reindex(columns=[name])[name].to_numpy(float), np.nan)[position]


def _levels(rows: pd.DataFrame, name: str, position: np.ndarray) -> np.ndarray:
    return np.log(_at(rows, name, position).clip(_NOTHING))


def _median(values: np.ndarray) -> np.ndarray:
    return _ranked(values, (np.isfinite(values).sum(axis=1) - 1) // 2)


def _ranked(values: np.ndarray, rank: np.ndarray) -> np.ndarray:
    """Each row's value of that `rank`, from the lowest. NaN comes last."""
    return np.sort(values)[np.arange(len(values)), rank]


def _mended(rows: pd.DataFrame, schema: Schema) -> tuple[pd.DataFrame, dict[int, Suspect]]:
    position = _latest_first(rows)
    last, dates = position[:, 0], rows["date"].to_numpy()[position]
    verdicts = {name: _judge(rows, name, position) for name in CHECKS if name in rows}
    # A price and a cost that jump together, and stay, are those of another item.
    both = verdicts["price"].apart & verdicts.get("unit_cost", verdicts["price"]).apart & schema.has_cost
    mended, suspects = rows.copy(), {}
    for name, (apart, gross, run, trusted) in verdicts.items():
        lasted = dates[:, 0] - np.where(run, dates, dates[:, :1]).min(axis=1)
        young = np.where(gross & ~both, lasted < SETTLED, lasted < _SOON)
        held = apart & (young | (rows[name].to_numpy()[last] == 0))
        wrong = run & held[:, None]
        mended.loc[position[wrong], name] = trusted[np.nonzero(wrong)[0]]
        for label, expected in zip(last[held], trusted[held], strict=True):
            row = rows.loc[label]
            suspects[label] = Suspect.at(row, name, schema, CHECKS[name], row[name], expected)
    if "unit_cost" in rows:  # an earlier slip may be the cost that today's price is thought to rest on
        costs = _at(mended, "unit_cost", position)
        level = np.log(costs.clip(_NOTHING))
        slips = (np.abs(level - _median(level)[:, None]) > GROSS) & (np.abs(level - level[:, :1]) > GROSS)
        slips &= (_is_steady(level) & (slips.sum(axis=1) < _FEWEST))[:, None]
        mended.loc[position[slips], "unit_cost"] = _median(costs)[np.nonzero(slips)[0]]
    for name in verdicts:
        if (replaced := rows[name].notna() & (mended[name] != rows[name])).any():
            mended[AS_TYPED + name] = rows[name].where(replaced)
    return mended, suspects


def _judge(rows: pd.DataFrame, name: str, position: np.ndarray) -> _Verdict:
    values, last = _at(rows, name, position), rows.iloc[position[:, 0]]
    level = np.log(values.clip(_NOTHING))
    today, item = level[:, 0], Pools(*(last.get(key, np.zeros(len(last))) for key in ("item", CURRENCY)))
    run = np.logical_and.accumulate(~(np.abs(level - today[:, None]) > NEAR), axis=1) & ~np.isnan(level)
    past = np.where(~run & (values > 0), level, np.nan)
    count, middle = np.isfinite(past).sum(axis=1), _median(past)
    # A single wild value is no precedent.
    low, high = _ranked(past, 1 * (count >= _FEWEST)), -_ranked(-past, 1 * (count >= _FEWEST))
    fair = (past > low[:, None] - BIG) & (past < high[:, None] + BIG)
    trusted = np.where(count > 0, values[np.arange(len(values)), fair.argmax(axis=1)], np.nan)
    # A series with no other past has only its other stores to go by.
    stores = pd.Series(values[:, 0]).groupby(item.number).transform("median").where(item.size > 2)
    trusted = np.where(count > 0, trusted, stores.where(stores > 0))
    move = today - np.log(trusted)
    gross = (np.abs(move) > GROSS) & ~(np.abs(today - middle) < GROSS)
    gross &= (values[:, 0] > 0) | (count >= (~run & (values == 0)).sum(axis=1))  # some items are often free

    if name == "price":  # any series may have a deal as deep as those that the shop runs
        depths = np.nan_to_num(np.diff(level)[:, 1:])
        low = np.minimum(low, middle - np.quantile(depths, 0.995) + NEAR / 2)
    beyond = np.maximum(today - high, low - today) - 3 * np.nan_to_num(_median(np.abs(np.diff(past))))
    company = Pools(item.number, move > 0).sum(beyond > NEAR / 2)
    apart = beyond > np.select([company > 1, item.size == 1], [DOUBLE, BIG], NEAR)
    if name == "price":
        apart &= ~((move < 0) & _is_deal(rows, position, run, move))
    ours = (name != "unit_cost") & (_at(rows, ADVISED, position[:, 0]) > 0)

    return _Verdict((apart | gross) & ~ours, gross, run, trusted)


def _is_deal(rows: pd.DataFrame, position: np.ndarray, run: np.ndarray, move: np.ndarray) -> np.ndarray:
    """Whether a column tells of a deal or a markdown, or sales answer the cut."""
    last, sales = position[:, 0], _at(rows, "sales", position)
    told = (_at(rows, DEAL, last) > 0) | rows.reindex(columns=[SELL_BY])[SELL_BY].notna().to_numpy()[last]
    usual = _median(np.where(run, np.nan, sales))
    return told | (sales[:, 0] > usual * np.exp(-move) + 2 * np.sqrt(usual + 1))


def _new_items(rows: pd.DataFrame, schema: Schema) -> tuple[np.ndarray, dict[int, Suspect]]:
    """The rows from before a code's new pack or new product, and the series to hold for that."""
    former, suspects, timeline = np.zeros(len(rows), dtype=bool), {}, Timeline.of(rows)
    order, series, dates = timeline.order, timeline.series, timeline.dates
    for start in _renewals(rows, timeline):
        first, end = np.searchsorted(series, [series[start], series[start] + 1])
        former[order[first:start]] = True
        old, new, today = (rows.loc[order[each]] for each in (start - 1, start, end - 1))
        # A further rise in cost must be passed on.
        if dates[end - 1] - dates[start] < _SEASON and today["unit_cost"] < 1.1 * new["unit_cost"]:
            suspect = Suspect.at(new, "price", schema, Check.NEW_PACK, new["price"], old["price"])
            suspects[order[end - 1]] = suspect
    return former, suspects


def _renewals(rows: pd.DataFrame, timeline: Timeline) -> np.ndarray:
    """The places in the timeline where a price and a steady cost jump at once, and leave their range."""
    order = timeline.order
    prices, costs = (_levels(rows, name, order) for name in ("price", "unit_cost"))
    jumps = (np.abs(np.diff([prices, costs], prepend=np.nan)) > BIG).all(axis=0) & timeline.continues
    starts = np.flatnonzero(jumps & ~(_at(rows, ADVISED, order) > 0) & ~(_at(rows, DEAL, order) > 0))
    around = timeline.around(starts, np.arange(-_WINDOW, _WINDOW))
    before, after = np.hsplit(_levels(rows, "price", around), 2)
    is_new = (_median(after) > np.nanmax(before, axis=1)) | (_median(after) < np.nanmin(before, axis=1))
    nearby = _levels(rows, "unit_cost", around)
    starts = starts[is_new & _is_steady(nearby[:, :_WINDOW]) & _is_steady(nearby)]
    together = Pools(timeline.dates[starts]).size
    starts = starts[together <= timeline.series[-1] / 2]  # any more are a shock to the whole shop
    return starts[_is_beyond_seasons(costs, timeline, starts)] if len(starts) else starts


def _is_beyond_seasons(costs: np.ndarray, timeline: Timeline, starts: np.ndarray) -> np.ndarray:
    """Whether the log cost from each start on is further from the year before than a year's swing.

    A cost may rest for weeks and then move with the season. A series too young to show that is taken to
    swing as the shop's usual one does.
    """
    series, dates, found = timeline.series, timeline.dates, []
    years = pd.Series(costs).where(costs > np.log(_NOTHING)).groupby([series, dates.astype("datetime64[Y]")])
    usual = (years.max() - years.min()).median()
    for start in starts:
        first, end = np.searchsorted(series, [series[start], series[start] + 1])
        before = costs[first:start][dates[first:start] >= dates[start - 1] - _YEAR]
        after = costs[start:end][dates[start:end] <= dates[start] + _YEAR]
        low, high = np.nanmin(before), np.nanmax(before)
        beyond = np.maximum(after - high, low - after)
        comes_back = (beyond < NEAR / 2).sum() >= _FEWEST
        found.append(np.nanmedian(beyond[:_WINDOW]) > max(NEAR, high - low, usual) and not comes_back)
    return np.array(found)


def _is_steady(levels: np.ndarray) -> np.ndarray:
    """Whether each series has had few moves of any size. One slip makes two."""
    moves = (np.abs(np.diff(levels)) > NEAR / 2).sum(axis=1)
    return (moves < _FEWEST) & (np.isfinite(levels).sum(axis=1) > np.maximum(_FEWEST, 2 * moves))


def _absent(rows: pd.DataFrame, schema: Schema, strays: list[Suspect]) -> dict[int, Suspect]:
    """The series that lack the last period, though they had not paused before, or whose row was misdated."""
    position, day = _latest_first(rows), rows["date"].dt.floor("D")
    days = np.append((day - day.min()).dt.days, np.nan)[position]
    longest = np.nan_to_num(-np.diff(days)).max(axis=1)
    lately = days[:, 0] >= days[:, 0].max() - 4 * np.median(longest)
    end = np.quantile(days[lately, 0], 0.5, method="higher")  # a few early rows do not make the rest late
    steady = np.isfinite(days[:, _FEWEST]) & (longest > 0)
    late = steady & (end - days[:, 0] >= 0.9 * longest) & (end - days[:, 0] <= 4 * longest)
    expected, keys = day.min() + pd.Timedelta(days=end), [key for key in SERIES if key in rows]
    suspects = {
        label: Suspect.at(row, "date", schema, Check.NO_LAST_ROW, row["date"], expected)
        for label, row in rows.iloc[position[late, 0]].iterrows()
    }
    for stray in (each for each in strays if each.check == Check.STRAY_DATE):
        own = rows[(rows[keys] == pd.Series(stray.names, dtype="str")).all(axis=1)]
        lacks_last = own["date"][own["source_row"] >= 0].max() < pd.Timestamp(stray.expected)
        # A log's only series has no others to show what the last period was.
        if lacks_last or (len(own) == len(rows) and stray.row > own["source_row"].max()):
            suspects[own["date"][::-1].idxmax()] = stray
    return suspects
