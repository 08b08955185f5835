"""What a shop's recent prices say of its rules: how they end, and how many stores set their own."""

import numpy as np
import pandas as pd

from pricelearn.config import Config
from pricelearn.logs.parse import read_rows
from pricelearn.logs.schema import DEAL, REGULAR_PRICE, SERIES, resolve_schema
from pricelearn.logs.shelf_prices import on_shelf, read_shelf
from pricelearn.logs.timeline import series_numbers
from pricelearn.tables import Table

_RECENT, _LONGEST_DEAL = 52, 14  # rows of a series
_ENOUGH = 10_000  # series
_NEARLY_ALL = 0.9
_FEWEST_PRICES, _FEWEST_EACH, _MOST_ENDINGS = 6, 3, 3  # distinct prices, in all and for each ending
_STEPS = (100_000, 10_000, 1_000, 100, 10)  # in cents: what an ending comes round with


def shop_rules(table: Table, config: Config) -> tuple[list[float] | None, int]:
    """The price endings, and the number of stores or zones whose prices may differ."""
    schema, rows = resolve_schema(table, config), pd.DataFrame()
    for _, typed in read_rows(table, schema, "log"):  # all of it, since today's prices may come last
        rows = pd.concat([rows, typed[typed["problem"] == ""]])
        if "date" in rows:  # a till's lines of one date and price count once
            rows = rows.sort_values("date", kind="stable")
            rows = rows[~rows.filter([*SERIES, "price"]).assign(day=rows["date"].dt.normalize()).duplicated()]
            rows = rows[rows["date"] > rows["date"].quantile(0.9) - pd.Timedelta(weeks=52)]
        series = series_numbers(rows)
        rows = rows[series < _ENOUGH].groupby(series[series < _ENOUGH]).tail(_RECENT)
    if (shelf := read_shelf(table, config.input, schema)) is not None:
        rows["price"] = on_shelf(shelf, rows)
    places = rows.filter(list(schema.price_keys) or ["location"]).drop(
        columns=["item", "date"], errors="ignore"
    )
    stores = len(places.drop_duplicates()) if "date" in rows and not places.empty else 1
    return _endings(_regular_prices(rows)), stores


def _regular_prices(rows: pd.DataFrame) -> pd.Series:
    """In cents, by series and oldest first. A deal may end in any way."""
    series = series_numbers(rows)
    paid = rows["price"].groupby(series)
    before = np.fmax.reduce([paid.shift(back) for back in range(1, _LONGEST_DEAL + 1)])
    is_cut = rows["price"] < 0.95 * before
    price = rows.get(REGULAR_PRICE, rows["price"].mask(is_cut | (rows.get(DEAL, 0) == 1)))
    cents = pd.Series(100 * price.to_numpy(), series).round(2)
    return cents[cents > 0]


def _endings(cents: pd.Series) -> list[float] | None:
    """The narrowest rule that nearly all prices keep, today's too. Each ending must be on several prices."""
    distinct, today = pd.Series(cents.unique()), cents.groupby(level=0).last()
    for step in _STEPS if len(distinct) >= _FEWEST_PRICES else ():
        counts = (distinct % step).value_counts()
        ends = counts.index[counts >= max(_FEWEST_EACH, 0.03 * len(distinct))][:_MOST_ENDINGS]
        if all((prices % step).isin(ends).mean() >= _NEARLY_ALL for prices in (distinct, today)):
            # The key takes the step from the digits of its largest ending, and knows none below 1.
            if step < 100 or (step > 100 and ends.max() < step / 10):
                ends = np.add.outer(step * np.arange(10), ends).ravel()
            return sorted(float(end) / 100 for end in ends)
    return None
