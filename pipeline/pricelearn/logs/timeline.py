"""A log as series: each item at each location, in order of date."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pricelearn.logs.row_groups import grouped
from pricelearn.logs.schema import SERIES


def series_keys(rows: pd.DataFrame) -> list[str]:
    return [key for key in SERIES if key in rows]


def series_numbers(rows: pd.DataFrame) -> np.ndarray:
    return grouped(rows, SERIES)


@dataclass(frozen=True)
class Timeline:
    """The rows of a dated log, sorted by series and then date."""

    order: np.ndarray  # positions of rows
    continues: np.ndarray  # whether each in that order is of the same series as the one before
    dates: np.ndarray  # in that order

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Timeline":
        """Rows with no date, item or location are on no timeline."""
        series, dates = series_numbers(rows), rows["date"].to_numpy()
        order = np.lexsort((dates, series))
        order = order[rows[["date", *series_keys(rows)]].notna().all(axis=1).to_numpy()[order]]
        return cls(order, np.diff(series[order], prepend=-1) == 0, dates[order])

    @property
    def series(self) -> np.ndarray:
        """A number from zero for each series, in that order."""
        return np.cumsum(~self.continues) - 1

    def without(self, rows: np.ndarray) -> "Timeline":
        """`rows` marks rows of the log."""
        kept = ~rows[self.order]
        return Timeline(self.order[kept], np.diff(self.series[kept], prepend=-1) == 0, self.dates[kept])

    def backwards(self) -> "Timeline":
        return Timeline(self.order[::-1], np.roll(self.continues, -1)[::-1], self.dates[::-1])

    def around(self, places: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The rows that are `steps` on from these places in the order; -1 beyond their series."""
        at, series = places[:, None] + steps, self.series
        inside = at.clip(0, len(series) - 1)
        return np.where((at == inside) & (series[inside] == series[places, None]), self.order[inside], -1)

    def crowded(self, rows: int) -> np.ndarray:
        """For each of the log's `rows`, whether another has its series and date."""
        tied = np.flatnonzero(self.continues[1:] & (self.dates[1:] == self.dates[:-1]))
        result = np.zeros(rows, bool)
        result[self.order[tied]] = result[self.order[tied + 1]] = True
        return result

    def later_in_day(self) -> int:
        """How many rows follow another of their series at a later time of the same day."""
        same_day = np.diff(self.dates.astype("datetime64[D]")) == np.timedelta64(0, "D")
        return int((self.continues[1:] & same_day & (self.dates[1:] > self.dates[:-1])).sum())

    def carry(self, values: np.ndarray) -> np.ndarray:
        """`values` with each NaN replaced by the latest value of its series, if there is one."""
        result = values.copy()
        result[self.order] = pd.Series(values[self.order]).groupby(self.series).ffill()
        return result


def stock_timing_votes(stock: np.ndarray, sales: np.ndarray, timeline: Timeline) -> Counter[str]:
    """Between deliveries, closing stock falls by a row's own sales, and opening stock by the last row's."""
    stock, sales = stock[timeline.order], sales[timeline.order]
    fall = stock[:-1] - stock[1:]
    telling = timeline.continues[1:] & (np.abs(np.diff(sales)) > 1e-6)
    return Counter(
        stock_steps=int(telling.sum()),
        closing_steps=int((telling & (np.abs(fall - sales[1:]) < 1e-6)).sum()),
        opening_steps=int((telling & (np.abs(fall - sales[:-1]) < 1e-6)).sum()),
        moving_steps=int((telling & (fall != 0)).sum()),
        past_stock=int((sales > stock.clip(0)).sum()),
        at_stock=int(((sales == stock) & (stock > 0)).sum()),
    )


def counted_at(votes: Counter[str]) -> str | None:
    """When the stock was counted, if the votes show it."""
    steps = votes["stock_steps"]
    for timing, other in (("closing", "opening"), ("opening", "closing")):
        if votes[f"{timing}_steps"] >= max(5, 3 * votes[f"{other}_steps"], 0.2 * steps):
            return timing
    # Sales stop at an opening count. They can pass a capacity too, but that seldom moves.
    is_passed = votes["past_stock"] >= max(5, 0.02 * steps, votes["at_stock"])
    return "closing" if is_passed and votes["moving_steps"] > steps / 2 else None
