"""What the next period needs of one segment's log, small enough to send from a worker."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.features.clock import Clock, days
from pricelearn.features.split import HOLDOUT
from pricelearn.logs.schema import OPEN_HOURS, SELL_BY, SERIES, STOCKOUT_HOURS, Schema
from pricelearn.pools import Pools
from pricelearn.upcoming.guesses import DEPTH, RECENT, guess, middle

HISTORY = 52  # periods of each series that the report draws
DETAILED = 10_000  # series that it draws them for
_IDLE = 4  # periods without a row, after which a series has ended
_BREAK = 3  # a pause this many times any other was time off the shelf, and not slow selling
_OUTCOMES = ["sales", "stockout", "propensity", STOCKOUT_HOURS, OPEN_HOURS, "part", "fold"]


class Past(NamedTuple):
    rows: pd.DataFrame  # each series' last row, with the features and stock to expect next
    series: pd.DataFrame  # beside them: `patience` in days, recent `revenue`, and the `history` to draw
    rules: dict[str, str]  # by feature: how it was guessed
    step: float  # days in a period
    weekdays: set[int]  # on which the shop trades
    occasions: float  # rows in a period, over the held-out dates


def without_outcomes(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.drop(columns=_OUTCOMES, errors="ignore").assign(problem="")


def look_back(table: pd.DataFrame, schema: Schema) -> Past:
    """`table` has a segment's clean, dated rows."""
    clock, day = Clock.fit(table), np.floor(days(table["date"]))
    position = _latest_first(table)

    def lagged(values: np.ndarray | pd.Series, depth: int = DEPTH) -> np.ndarray:
        return np.append(np.asarray(values, dtype=float), np.nan)[position[:, :depth]]

    weekdays = set(table["date"].dt.day_of_week.unique().tolist() if np.ptp(day) >= 28 else range(7))
    last = table.iloc[position[:, 0]].reset_index(drop=True)
    rows, rules = without_outcomes(last), {}
    for name, column in schema.feature_columns().items():
        if column in schema.role_columns().values():  # it must go on agreeing with its role
            continue
        is_code = name in schema.categorical
        values, labels = pd.factorize(table[name]) if is_code else (table[name], None)
        found, rules[column] = guess(lagged(values), is_code, len(weekdays) if clock.step == 1 else None)
        rows[name] = found if labels is None else labels.array.take(found.astype(int), allow_fill=True)
    if "stock" in rows:
        perishable = last[SELL_BY].notna() if SELL_BY in last else False
        rows["stock"] = np.where(perishable, last["stock"] - last["sales"], middle(lagged(table["stock"])))
    if isinstance(schema.columns.current_price, str):
        rows["current_price"] = last["price"]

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
    return Past(
        rows,
        pd.DataFrame({"patience": patience, "revenue": revenue}).assign(history=history),
        rules,
        clock.step,
        weekdays,
        len(tested) / len(np.unique(tested)),
    )


def _latest_first(table: pd.DataFrame) -> np.ndarray:
    """Positions of each series' latest rows, as (series, `HISTORY`); -1 where it has no more."""
    series = Pools(np.zeros(len(table)), *(table[key] for key in SERIES if key in table)).number
    order = np.lexsort((table["date"].to_numpy(), -series))[::-1]
    age = np.arange(len(order)) - np.searchsorted(series[order], series[order])
    position, kept = np.full((series.max() + 1, HISTORY), -1, dtype=np.int32), age < HISTORY
    position[series[order][kept], age[kept]] = order[kept]
    return position
