"""Which line of the journal, if any, a price on the shelf came from."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.advice.journal import blank, keys_of
from pricelearn.logs.regular import has_moved
from pricelearn.logs.schema import ADVISED, ASTRAY, DEAL, JOURNAL, SERIES, TESTED

SET = ["cost", "before", "after", "lapsed"]  # the columns of `when_set`
_WOBBLE = 0.015  # of an average price around the one on the shelf
_LATEST, _MOST_MOVES = pd.Timedelta(weeks=13), 3  # between a line and its loading, unless that is exact
_TILL_STEPS = [0.05, 0.1, 0.5, 1, 5, 10, 100, 1000]
_COARSEST = 0.05  # of the price, for a step above 1
_SPENT, _NONE, _RETURNED, _PASSED_ON, _NEAR, _EXACT = range(-1, 5)  # how well a line explains a price


class Standing(NamedTuple):
    """How each series stands. Both tables have the journal's columns."""

    shown: pd.DataFrame  # today's price as `new_price`, with its test, its base and the shop's own price
    waiting: pd.DataFrame  # a test that was advised and has not reached the shelf; blank if there is none

    def of(self, index: pd.Index) -> "Standing":
        return Standing(self.shown.loc[index], self.waiting.loc[index])


def when_set(rows: pd.DataFrame, price: pd.Series | np.ndarray) -> pd.DataFrame:
    """For each row of a log: the `cost` when its `price` was set, and the price `before` it.

    That was last charged on the date `after`. Advice from before the date `lapsed` is too old to be the cause
    of a price that is merely like it.
    """
    series = keys_of(rows).groupby(list(SERIES)).ngroup()
    log = rows.reindex(columns=["date", "unit_cost"]).assign(price=price).sort_values("date", kind="stable")
    previous = log.groupby(series).shift()
    moved = previous["price"].isna() | has_moved(previous["price"].to_numpy(), log["price"].to_numpy())
    jumps = previous["date"][np.abs(np.log(log["price"] / previous["price"])) > 2 * _WOBBLE]
    found = pd.DataFrame({"cost": log["unit_cost"], "before": previous["price"], "after": previous["date"]})
    lapsed = np.fmax(jumps - _LATEST, jumps.groupby(series).shift(_MOST_MOVES))
    return found.where(moved).assign(lapsed=lapsed).groupby(series).ffill().loc[rows.index]


def source_of(shown: pd.DataFrame, entries: list[pd.DataFrame]) -> pd.DataFrame:
    """The line that explains each `price` best, as it was loaded; blank where the shop set that price itself.

    `shown` has each price's series and `date`, and the columns of `when_set`.
    """
    shown = shown.assign(till_step=till_step(shown["price"].to_numpy()))
    lines = _best(shown, [entry[_is_ours(entry)] for entry in entries], _fit)
    ratio, passed_on = shown["price"] / lines["new_price"], _fit(shown, lines) == _PASSED_ON
    # A cost that the shop passes on moves all the line's prices. A till's rounding is part of the draw.
    moving = ["new_price", "base_price", "own_price", "own_cost", "unit_cost"]
    lines[moving] = lines[moving].mul(ratio.where(passed_on, 1), axis=0)
    return lines.assign(shift=lines["shift"] + np.log(ratio.mask(passed_on, 1)))


def latest(shown: pd.DataFrame, entries: list[pd.DataFrame]) -> pd.DataFrame:
    """The last advice for each row's series, as of its `date`."""
    return _best(shown, entries, lambda rows, _: np.full(len(rows), _EXACT))


def with_advice(rows: pd.DataFrame, entries: list[pd.DataFrame]) -> pd.DataFrame:
    """Logged `rows`, with the journal's columns. A test counts only where its price was charged."""
    if not entries:
        return rows
    shown = keys_of(rows).join(rows[["date", "price"]]).join(when_set(rows, rows["price"]))
    source, last = source_of(shown, entries), latest(shown, entries)
    source = source.mask(rows.reindex(columns=[DEAL])[DEAL] > 0)
    charged, tested = source["new_price"].notna(), source["shift"].notna()
    if tested.any():
        rows = rows.assign(propensity=np.where(tested, 0.5, rows.get("propensity", np.nan)))
    stayed = np.abs(rows["price"] / last["current_price"] - 1) <= _WOBBLE
    columns = {
        **source[["own_price", "own_cost", "base_price", "draw", "base_forecast"]],
        **last[["date", "why", "forecast", "control"]],
        "followed": _fit(shown.assign(till_step=till_step(rows["price"].to_numpy())), last) > _NONE,
    }
    flags = {ADVISED: charged, ASTRAY: _is_ours(last) & ~charged & ~stayed, TESTED: source["shift"]}
    return rows.join(pd.DataFrame(columns).add_prefix(JOURNAL)).assign(**flags)


def _best(shown: pd.DataFrame, entries: list[pd.DataFrame], fit: Callable[..., np.ndarray]) -> pd.DataFrame:
    """For each row, the line of its series that has the best `fit(rows, lines)`; of equals, the last."""
    number, series = pd.MultiIndex.from_frame(keys_of(shown)).factorize()
    lines = pd.concat([blank(pd.Index([])), *entries], ignore_index=True)
    chosen, best, start = np.full(len(shown), -1), np.full(len(shown), _NONE), 0
    for entry in entries:
        position = pd.MultiIndex.from_frame(entry[list(SERIES)]).get_indexer(series)[number]
        rows = np.flatnonzero(position >= 0)
        rows = rows[shown["date"].to_numpy()[rows] >= entry["date"].dt.floor("D").to_numpy()[position[rows]]]
        score = fit(shown.iloc[rows], entry.iloc[position[rows]])
        better = (score > _NONE) & (score >= best[rows])
        chosen[rows[better]], best[rows[better]] = start + position[rows[better]], score[better]
        spent = rows[score == _SPENT]
        chosen[spent], best[spent] = -1, _NONE
        start += len(entry)
    return lines.reindex(chosen).drop(columns=list(SERIES), errors="ignore").set_axis(shown.index)


def _is_ours(lines: pd.DataFrame) -> pd.Series:
    """Whether a line wants anything but the shop's own price to stay."""
    changed = lines["new_price"].ne(lines["current_price"]) | lines["new_price"].ne(lines["own_price"])
    return lines["new_price"].notna() & (changed | lines["shift"].notna())


def _fit(shown: pd.DataFrame, lines: pd.DataFrame) -> np.ndarray:
    """How well each of `lines` explains the price beside it."""
    price, cost, step = shown[["price", "cost", "till_step"]].to_numpy(float).T
    wanted, current, cost_then = lines[["new_price", "current_price", "unit_cost"]].to_numpy(float).T
    lapsed, superseded = (lines["date"].to_numpy() <= shown[name].to_numpy() for name in ("lapsed", "after"))
    miss, stays, moved = np.abs(price - wanted), wanted == current, has_moved(current, price)
    followed = stays | (moved & ((price - current) * (wanted - current) > 0))
    rounded = ~stays & (miss < step - 1e-6)
    miss_passed_on = np.abs(price - wanted * cost / np.where(cost_then > 0, cost_then, np.nan))
    exact = np.isfinite(miss) & ~has_moved(wanted, price)
    fits = [
        # The price has been here before, long ago, so what led to it then has been used.
        (lapsed & ~moved, _SPENT),
        # A line that changes nothing is not loaded. But its price may come back, as it does after a deal.
        (exact & stays & superseded, _RETURNED),
        (exact, _EXACT),
        (lapsed, _NONE),
        (followed & (rounded | (miss <= _WOBBLE * wanted)), _NEAR),
        (moved & (miss_passed_on <= _WOBBLE * price), _PASSED_ON),
    ]
    return np.select([where for where, _ in fits], [fit for _, fit in fits], _NONE)


def till_step(price: np.ndarray) -> np.ndarray:
    """The coarsest step to which a till may have rounded each price: 1 for 17.99, and 0.1 for 17.39."""
    step = np.zeros(len(price))
    for size in _TILL_STEPS:
        short_by = [0, 0.01, 0.05, 0.1] if size <= 1 else [0, 0.01, 1, 5, 10]
        ends = (price[:, None] + [short for short in short_by if short <= size / 5]) / size
        fits = np.isclose(ends, ends.round(), rtol=0, atol=1e-6).any(axis=1)
        step[fits & (size <= np.maximum(1, _COARSEST * price))] = size
    return step
