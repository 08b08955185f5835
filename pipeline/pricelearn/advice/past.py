"""What the next period needs of one segment's log, small enough to send from a worker."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.advice.assumptions import DEPTH, RECENT, guess, middle
from pricelearn.advice.loaded import when_set
from pricelearn.features.clock import Clock, days
from pricelearn.features.context import context_of, without_context
from pricelearn.features.encode import LIKELY, own_of
from pricelearn.features.partition import HOLDOUT
from pricelearn.logs.regular import has_moved
from pricelearn.logs.schema import (
    DEAL,
    JOURNAL,
    OPEN_HOURS,
    ORDERED,
    REGULAR_PRICE,
    SELL_BY,
    SERIES,
    STOCKOUT_HOURS,
    Schema,
)
from pricelearn.pools import Pools

HISTORY = 52  # periods of each series that the report draws
DETAILED = 10_000  # series that it draws them for
EXAMPLES = 1000  # rows of a log with no dates that stand in for a period
_BASKET_DAYS = 91
_SWINGING = 0.25  # the share of periods in which a cost moves, beyond which it has no level to move from
_MOSTLY_OFF = 0.3  # the share of rows at zero, in a feature that is switched on and off
_IDLE = 4  # periods without a row, after which a series has ended
_BREAK = 3  # a pause this many times any other was time off the shelf, and not slow selling
_SELDOM = 0.2  # the share of periods that sell out, beyond which stock is taken to be short
_OUTCOMES = ["sales", "stockout", "propensity", STOCKOUT_HOURS, OPEN_HOURS, "part", "fold"]


class Past(NamedTuple):
    rows: pd.DataFrame  # each series' last row, with the features and stock to expect next
    # Beside them: the `first` day, `patience` in days, recent `revenue`, a `history`, `units` in the basket,
    # the regular `price`, and the columns of `when_set`.
    series: pd.DataFrame
    rules: dict[str, str]  # by feature: how it was guessed
    spells: dict[str, int]  # the keys of `one_price_per` that move on: the months in each value, or 0
    step: float  # days in a period
    weekdays: set[int]  # on which the shop trades
    occasions: float  # rows in a period, over the held-out dates


def without_outcomes(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop(columns=[*_OUTCOMES, *rows.filter(like=JOURNAL)], errors="ignore").assign(problem="")


def look_back(table: pd.DataFrame, schema: Schema) -> Past | pd.DataFrame:
    """`table` has a segment's clean rows. With no dates, a few held-out rows are all that is needed."""
    regular = context_of(table).get("regular", table["price"].to_numpy())
    table = without_context(table)
    if "date" not in table:
        return without_outcomes(table[table["part"] == HOLDOUT].nlargest(EXAMPLES, "source_row"))
    clock, day = Clock.fit(table), np.floor(days(table["date"]))
    position = _latest_first(table)

    def lagged(values: np.ndarray | pd.Series, depth: int = DEPTH) -> np.ndarray:
        return np.append(np.asarray(values, dtype=float), np.nan)[position[:, :depth]]

    weekdays = set(table["date"].dt.day_of_week.unique().tolist() if np.ptp(day) >= 28 else range(7))
    last = table.iloc[position[:, 0]].reset_index(drop=True)
    # The policy knows each series' regular price, and a deal is not carried on.
    rows, rules = without_outcomes(last).drop(columns=["price", REGULAR_PRICE, DEAL], errors="ignore"), {}
    for name, column in schema.feature_columns().items():
        if column in schema.role_columns().values():  # it must go on agreeing with its role
            continue
        is_code = name in schema.categorical
        values, labels = pd.factorize(table[name]) if is_code else (table[name], None)
        week = len(weekdays) if clock.step == 1 else None
        rest = _at_rest(np.asarray(values), lagged(values, HISTORY), is_code)
        found, rules[column], likely = guess(lagged(values), is_code, week, rest)
        for case, each in enumerate(() if likely is None else likely):
            rows[f"{LIKELY}{case} {name}"] = each
        rows[name] = found if labels is None else labels.array.take(found.astype(int), allow_fill=True)
    if "stock" in rows:
        perishable = last[SELL_BY].notna() if SELL_BY in last else False
        stocks, sold_out = (lagged(table[name], HISTORY) for name in ("stock", "stockout"))
        rows["stock"] = np.where(perishable, last["stock"] - last["sales"], middle(stocks))
        rows[ORDERED] = np.where(perishable, 0, _is_ordered(stocks, sold_out))
    if isinstance(schema.columns.current_price, str):
        given, prices = lagged(table["current_price"]), lagged(table["price"])
        if np.mean(given[:, :-1] == prices[:, 1:]) > np.mean(given[:, :-1] == prices[:, :-1]):
            del rows["current_price"]  # it has each row's price of the period before
    spells = {
        key: _spell_ends(table, key, position)
        for key in schema.price_keys
        if key not in SERIES and "date" not in schema.price_keys
    }

    # A slow seller whose days without a sale are not logged has not ended at its usual pause.
    second, longest = np.sort(np.nan_to_num(-np.diff(lagged(day))))[:, -2:].T
    pause = np.where(second > 0, np.minimum(longest, _BREAK * second), longest)
    patience = np.maximum((_IDLE - 0.5) * clock.step, pause)
    revenue = np.nansum(lagged(table["price"] * table["sales"], RECENT), axis=1)
    live = day.max() - day[position[:, 0]] <= patience
    drawn = np.lexsort((-revenue, ~live))[:DETAILED]
    columns = np.column_stack([day, *(table[name] for name in ("price", "sales", "stockout"))])
    history = pd.Series([columns[line[line >= 0][::-1]] for line in position[drawn]], drawn, dtype=object)
    tested = clock.periods(table)[day >= day[table["part"] == HOLDOUT].min()]
    series = _last_set(table, regular, position).join(_in_basket(table, day, position))
    series = series.assign(
        first=np.nanmin(lagged(day, HISTORY), axis=1), patience=patience, revenue=revenue, history=history
    )
    moving = {key: months for key, months in spells.items() if months is not None}
    return Past(rows, series, rules, moving, clock.step, weekdays, len(tested) / len(np.unique(tested)))


def _last_set(table: pd.DataFrame, regular: np.ndarray, position: np.ndarray) -> pd.DataFrame:
    last = when_set(table, regular).assign(price=regular).iloc[position[:, 0]].reset_index(drop=True)
    # A price that the shop keeps while its cost swings is its own at today's cost too.
    costs = table.reindex(columns=["unit_cost"])["unit_cost"].to_numpy(float)
    past = np.append(np.where(costs > 0, costs, np.nan), np.nan)[position]
    swings = has_moved(past[:, 1:], past[:, :-1]).sum(axis=1) > _SWINGING * ((position >= 0).sum(axis=1) - 1)
    return last.assign(cost=last["cost"].mask(swings, past[:, 0]))


def _in_basket(table: pd.DataFrame, day: np.ndarray, position: np.ndarray) -> pd.DataFrame:
    """Each series' recent `units`, and how far our steps had `moved` the log price that those sold at."""
    units = table["sales"].to_numpy() * (day > day.max() - _BASKET_DAYS)
    moved = np.log(np.asarray(table.get(JOURNAL + "base_price", np.nan)) / own_of(table).price)
    sums = _series(table).sum(np.column_stack([units, units * np.nan_to_num(moved)]))[position[:, 0]]
    return pd.DataFrame({"units": sums[:, 0], "moved": sums[:, 1] / sums[:, 0].clip(1e-12)})


def _series(table: pd.DataFrame) -> Pools:
    return Pools(np.zeros(len(table)), *(table[key] for key in SERIES if key in table))


def _is_ordered(stock: np.ndarray, sold_out: np.ndarray) -> np.ndarray:
    """Whether each series' stock is ordered to suit demand. It will then suit a new price too.

    Taken for a limit, it would make every cut look worse than it is, and every rise better.
    """
    moves = np.abs(np.diff(stock))
    varies = (moves > 0).sum(axis=1) > (moves == 0).sum(axis=1)
    return varies & (np.nanmean(sold_out, axis=1) <= _SELDOM)


def _at_rest(values: np.ndarray, past: np.ndarray, is_code: bool) -> float | None:
    """The value of a feature that is mostly off, and on now and then: 0, or the commonest of some codes."""
    rest = np.bincount(values + 1).argmax() - 1 if is_code else 0
    changes = np.nansum(np.abs(np.diff(past)), axis=1).any()
    return float(rest) if changes and np.mean(values == rest) >= (0.5 if is_code else _MOSTLY_OFF) else None


def _spell_ends(table: pd.DataFrame, key: str, position: np.ndarray) -> int | None:
    """The calendar months after which `key` moves on; 0 if it follows no months; None if it stays."""
    earlier, later = (part[position[:, 1:] >= 0] for part in (position[:, 1:], position[:, :-1]))
    value, month = pd.factorize(table[key])[0], months_of(table["date"]).to_numpy()
    if not (moved := value[earlier] != value[later]).any():
        return None
    for months in (1, 2, 3, 4, 6, 12):
        if np.mean(moved != (month[earlier] // months != month[later] // months)) < 0.02:
            return months
    return 0


def months_of(date: pd.Series) -> pd.Series:
    return 12 * date.dt.year + date.dt.month - 1


def _latest_first(table: pd.DataFrame) -> np.ndarray:
    """Positions of each series' latest rows, as (series, `HISTORY`); -1 where it has no more."""
    series = _series(table).number
    order = np.lexsort((table["date"].to_numpy(), -series))[::-1]
    age = np.arange(len(order)) - np.searchsorted(series[order], series[order])
    position, kept = np.full((series.max() + 1, HISTORY), -1, dtype=np.int32), age < HISTORY
    position[series[order][kept], age[kept]] = order[kept]
    return position
