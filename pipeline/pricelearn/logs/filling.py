"""Rows for the periods in which a series sold nothing."""

from collections import Counter

import numpy as np
import pandas as pd

from pricelearn.logs.openings import MIDWAY
from pricelearn.logs.periods import ADDED_ROW, CARRIED
from pricelearn.logs.row_groups import grouped, settled_by, steps
from pricelearn.logs.schema import DEAL, SELL_BY, STOCKOUT_HOURS
from pricelearn.logs.shelf_prices import on_shelf
from pricelearn.logs.timeline import Timeline, series_keys, series_numbers

# What a feature's value may follow from, so that another series' row can supply it.
_SCOPES = (["weekday"], ["date"], ["date", "location"], ["date", "item"])
_FEWEST_DATES = 15  # to see a weekly pattern repeat


def fill_gaps(
    rows: pd.DataFrame, missing: pd.DataFrame, features: list[str], shelf: pd.DataFrame | None
) -> pd.DataFrame:
    """`rows`, and then a row with no sales for each period that is `missing`."""
    added = _from_neighbours(missing.sort_values("date", kind="stable"), rows)
    sold_out = added["stock"] <= 0 if "stock" in added else False
    added = added.assign(source_row=ADDED_ROW, sales=0.0, stockout=sold_out, propensity=np.nan)
    added[STOCKOUT_HOURS], added[CARRIED] = np.nan, True
    for name in features:
        added[name] = _feature(name, rows, added)
    if shelf is not None:
        posted = on_shelf(shelf, added.assign(date=added[MIDWAY]))
        added[CARRIED] = np.isnan(posted)
        if DEAL in added:  # the neighbour's deal went with the neighbour's price
            added[DEAL] = added[DEAL].where(added[CARRIED] | (posted == added["price"]))
        added["price"] = added["price"].where(added[CARRIED], posted)
    if SELL_BY in added:
        added = added[~(added["date"] > added[SELL_BY])]
    return pd.concat([rows, added.loc[added["price"] > 0, rows.columns]], ignore_index=True)


def price_doubt(rows: pd.DataFrame) -> Counter[str]:
    """How much of the variation in price is a guess: a price was carried, and the next sale had another.

    The change came on an unknown day between the two, so about half of those rows have the wrong price.
    """
    carried = rows[CARRIED].to_numpy()
    if not carried.any():
        return Counter()
    timeline, price = Timeline.of(rows), np.log(rows["price"].to_numpy())
    change = np.nan_to_num(timeline.backwards().carry(np.where(carried, np.nan, price)) - price)
    usual = pd.Series(price[timeline.order]).groupby(timeline.series).transform("mean")
    return Counter(  # the squares are in millionths, as facts are whole numbers
        prices_in_doubt=int((np.abs(change) > 0.005).sum()),
        price_error=round(1e6 * (change**2).sum() / 2),
        price_variation=round(1e6 * ((price[timeline.order] - usual) ** 2).sum()),
    )


def _from_neighbours(missing: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """The series' previous row with the stock that it left, or before its first row, that one."""
    known, keys = rows.sort_values("date", kind="stable"), series_keys(rows) or None
    left = known.assign(stock=known["stock"] - known["sales"]) if "stock" in known else known
    later = pd.merge_asof(missing, left, on="date", by=keys)
    is_early = later["price"].isna().to_numpy()
    earlier = pd.merge_asof(missing[is_early], known, on="date", by=keys, direction="forward")
    return pd.concat([earlier.dropna(subset="price"), later[~is_early]], ignore_index=True)


def _feature(name: str, rows: pd.DataFrame, added: pd.DataFrame) -> pd.Series:
    """A feature of the date takes that date's value, or is missing. Any other keeps the neighbour's."""
    codes = pd.factorize(rows[name])[0]
    if not steps(codes, series_numbers(rows)).any():
        return added[name]
    known, wanted = (_keys(table) for table in (rows, added))
    for scope in _SCOPES[known["date"].nunique() < _FEWEST_DATES :]:
        if set(scope) <= set(known) and settled_by(codes, grouped(known, scope)):
            values = known[scope].assign(value=rows[name]).drop_duplicates(scope)
            return wanted.merge(values, "left", scope)["value"]
    return added[name]


def _keys(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[series_keys(rows)].assign(
        date=rows["date"].dt.normalize(), weekday=rows["date"].dt.day_of_week
    )
