"""The steady rate at which a shop's prices rise, so that it does not pass for a change in real prices."""

import numpy as np
import pandas as pd

from pricelearn.features.clock import days
from pricelearn.features.partition import series_of
from pricelearn.logs.schema import ADVISED

_CLEAR = 2.0  # standard errors, within which a trend is taken for chance
_FEWEST = 5  # items: the trend of fewer may as well be a real change
_SPAN = 180  # days that an item must cover


def inflation(table: pd.DataFrame) -> float:
    """In log price a day: the median over items of the trend in the regular `price`, and in the unit cost.

    A rise must show in costs too, where they move at all. Otherwise the shop has raised its real prices.
    Prices that we advised do not count, or each rise would widen the log's support for the next.
    """
    table = table[~table[ADVISED]] if ADVISED in table else table
    trends = [_trend(table, name) for name in ("price", "unit_cost") if name in table]
    return min((trend for trend in trends if trend is not None), key=abs, default=0.0)


def _trend(table: pd.DataFrame, name: str) -> float | None:
    """From the medians of each series' earlier and later half, which one recent move does not shift."""
    values = pd.DataFrame({"day": days(table["date"]), "log": np.log(table[name].where(table[name] > 0))})
    series = series_of(table)
    late = values["day"] > values["day"].groupby(series).transform("median")
    change = values[late].groupby(series[late]).median() - values[~late].groupby(series[~late]).median()
    item = pd.Series(np.asarray(table.get("item", series)), series).groupby(level=0).first()
    rates = (change["log"] / change["day"])[change["day"] >= _SPAN / 2].groupby(item).median().dropna()
    if name != "price" and not rates.any():
        return None
    if len(rates) < _FEWEST or not (rate := float(rates.median())):
        return 0.0
    deviation = (rates - rate).abs().median()
    error = 1.86 * deviation / np.sqrt(len(rates))  # of a median
    return rate * max(0.0, 1 - (_CLEAR * error / rate) ** 4)
