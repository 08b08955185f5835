"""Which line of the journal, if any, a price on the shelf came from."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pricelearn.advice.journal import blank, keys_of
from pricelearn.features.partition import series_of
from pricelearn.logs.regular import has_moved
from pricelearn.logs.schema import ADVISED, ASTRAY, DEAL, JOURNAL, SERIES, TESTED

_WOBBLE = 0.015  # of an average price around the one on the shelf
_ROUNDED_WITHIN = pd.Timedelta(weeks=13)  # any later, a round price is more likely the shop's own idea
_TILL_STEPS = [0.05, 0.1, 0.5, 1, 5, 10, 100, 1000]
_COARSEST = 0.05  # of the price, for a step above 1
_ROUNDED, _NEAR, _EXACT = 1, 2, 3

Fit = Callable[[pd.DataFrame, pd.DataFrame], np.ndarray]


def source_of(shown: pd.DataFrame, entries: list[pd.DataFrame]) -> pd.DataFrame:
    """The line that explains each `price` best, or a blank one where the shop set that price itself.

    `shown` has each price's series and `date`, and the `cost` when it first appeared. A shop may pass a
    change in cost on to our price, and the line's other prices then move with it.
    """
    shown = shown.join(latest(shown, entries)[["own_price", "own_cost"]])
    lines = _best(shown, [entry[_is_ours(entry)] for entry in entries], _closeness)
    passed = (_closeness(shown.assign(cost=np.nan), lines) < _EXACT) & _is_passed_on(shown, lines)
    moved = ["new_price", "base_price", "own_price", "own_cost", "unit_cost"]
    lines[moved] = lines[moved].mul(np.where(passed, shown["price"] / lines["new_price"], 1), axis=0)
    return lines


def latest(shown: pd.DataFrame, entries: list[pd.DataFrame]) -> pd.DataFrame:
    """The last advice for each row's series, as of its `date`."""
    return _best(shown, entries, lambda rows, _: np.ones(len(rows)))


def with_advice(rows: pd.DataFrame, entries: list[pd.DataFrame]) -> pd.DataFrame:
    """Logged `rows`, with the journal's columns. A test counts only where its price was charged."""
    if not entries:
        return rows
    shown = keys_of(rows).assign(date=rows["date"], price=rows["price"], cost=_cost_when_set(rows))
    shown = shown[shown["date"] >= min(entry["date"].min() for entry in entries).floor("D")]
    source, last = (find(shown, entries).reindex(rows.index) for find in (source_of, latest))
    source = source.mask(rows.reindex(columns=[DEAL])[DEAL] > 0)
    charged = source["new_price"].notna()
    # A till's rounding is part of what the draw did to the price.
    shift = source["shift"] + np.log(rows["price"] / source["new_price"])
    if shift.notna().any():
        rows = rows.assign(propensity=np.where(shift.notna(), 0.5, rows.get("propensity", np.nan)))
    stayed = ~charged & (np.abs(rows["price"] / last["current_price"] - 1) <= _WOBBLE)
    columns = {
        **source[["own_price", "own_cost", "base_price", "draw", "base_forecast"]],
        **last[["date", "why", "forecast", "control"]],
        "followed": _closeness(shown.reindex(rows.index).join(last[["own_price", "own_cost"]]), last) > 0,
    }
    flags = {ADVISED: charged, ASTRAY: _is_ours(last) & ~charged & ~stayed, TESTED: shift}
    return rows.join(pd.DataFrame(columns).add_prefix(JOURNAL)).assign(**flags)


def _best(shown: pd.DataFrame, entries: list[pd.DataFrame], fit: Fit) -> pd.DataFrame:
    """For each row, the line of its series that fits it best; of equals, the last."""
    number, series = pd.MultiIndex.from_frame(keys_of(shown)).factorize()
    found, best = blank(pd.RangeIndex(len(shown))), np.zeros(len(shown))
    for entry in entries:
        position = pd.MultiIndex.from_frame(entry[list(SERIES)]).get_indexer(series)[number]
        rows = np.flatnonzero(position >= 0)
        lines = entry.iloc[position[rows]][list(found)].set_axis(rows)
        own = shown.iloc[rows].set_axis(rows)
        score = fit(own, lines) * (own["date"] >= lines["date"].dt.floor("D")).to_numpy()
        better = (score > 0) & (score >= best[rows])
        found.loc[rows[better]], best[rows[better]] = lines[better], score[better]
    return found.set_axis(shown.index)


def _is_ours(lines: pd.DataFrame) -> pd.Series:
    """Whether a line wants anything but the shop's own price to stay."""
    changed = lines["new_price"].ne(lines["current_price"]) | lines["new_price"].ne(lines["own_price"])
    return lines["new_price"].notna() & (changed | lines["shift"].notna())


def _closeness(shown: pd.DataFrame, lines: pd.DataFrame) -> np.ndarray:
    """How surely each price is its line's; 0 if it is not."""
    price, wanted, before = (
        each.to_numpy(float) for each in (shown["price"], lines["new_price"], lines["current_price"])
    )
    miss = np.abs(price - wanted)
    exact = np.isfinite(miss) & ~has_moved(wanted, price)
    followed = has_moved(before, price) & ((price - before) * (wanted - before) > 0)
    followed &= _has_same_own(shown, lines)
    near = (followed & (miss <= _WOBBLE * wanted)) | _is_passed_on(shown, lines)
    recent = (shown["date"] - lines["date"] < _ROUNDED_WITHIN).to_numpy()
    rounded = followed & recent & (miss < _till_step(price) - 1e-6)
    return np.select([exact, near, rounded], [_EXACT, _NEAR, _ROUNDED], 0)


def _is_passed_on(shown: pd.DataFrame, lines: pd.DataFrame) -> np.ndarray:
    """Whether the shop has kept a line's mark-up through a change in cost."""
    rise = (shown["cost"] / lines["unit_cost"].where(lines["unit_cost"] > 0)).to_numpy()
    price, wanted = shown["price"].to_numpy(), lines["new_price"].to_numpy()
    miss = np.abs(price - wanted * rise)
    moved = has_moved(lines["current_price"].to_numpy(), price)
    return moved & (miss <= _WOBBLE * price) & (miss < np.abs(price - wanted)) & _has_same_own(shown, lines)


def _has_same_own(shown: pd.DataFrame, lines: pd.DataFrame) -> np.ndarray:
    """Once the shop has set a price of its own, earlier advice counts only if it is charged to the cent."""
    moved = (shown["own_price"] / lines["own_price"]).to_numpy()
    return np.isclose(moved, 1, rtol=1e-3) | np.isclose(
        moved, shown["own_cost"] / lines["own_cost"], rtol=1e-3
    )


def _till_step(price: np.ndarray) -> np.ndarray:
    """The coarsest step to which a till may have rounded each price: 1 for 17.99, and 0.1 for 17.39."""
    step = np.zeros(len(price))
    for size in _TILL_STEPS:
        short_by = [0, 0.01, 0.05, 0.1] if size <= 1 else [0, 0.01, 1, 5, 10]
        ends = (price[:, None] + [short for short in short_by if short <= size / 5]) / size
        fits = np.isclose(ends, ends.round(), rtol=0, atol=1e-6).any(axis=1)
        step[fits & (size <= np.maximum(1, _COARSEST * price))] = size
    return step


def _cost_when_set(rows: pd.DataFrame) -> pd.Series | float:
    if "unit_cost" not in rows:
        return np.nan
    rows = rows.sort_values("date", kind="stable")
    series = series_of(rows)
    new = rows["price"].groupby(series).diff() != 0
    return rows["unit_cost"].where(new).groupby(series).ffill()
