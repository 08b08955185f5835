"""How a shop runs its deals, as the last year of its log shows."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from pricelearn.errors import InputError
from pricelearn.features.occasions import Occasions
from pricelearn.logs.schema import CURRENCY, FUNDING

SLIGHT = 0.02  # a smaller cut is a sign alone, or the wobble of an average price
_YEAR = pd.Timedelta(weeks=52)
_DEPTHS = [0.1, 0.3, 0.5, 0.7, 0.9]  # the quantiles of past depths that a plan chooses among


def deal_record(table: pd.DataFrame, rows: Occasions) -> pd.DataFrame:
    """For each item and date of a segment: its rows, how many were on deal, and those rows' totals."""
    if not {"date", "item"} <= set(table):
        return pd.DataFrame()
    depth = -np.expm1(-rows.deal.depth)
    on = depth > SLIGHT
    sums = {"rows": 1, "on": on, "depth": on * depth, "funding": on * table.get(FUNDING, 0.0)}
    record = table.filter([CURRENCY, "item"]).assign(date=table["date"].dt.floor("D"), **sums)
    record = record[record["date"] > record["date"].max() - _YEAR]
    return record.groupby([*record.filter([CURRENCY]), "item", "date"], as_index=False).sum()


class Habit(NamedTuple):
    # A line for each item and period on deal: `item`, `period` (-1 is the last), `depth`, `funding`,
    # the `share` of its locations that ran it, and its `weight` in an average period.
    deals: pd.DataFrame
    length: int  # of a typical deal, in periods
    weekdays: Sequence[int]  # on which the shop trades

    @classmethod
    def of(cls, record: pd.DataFrame, items: pd.Series) -> Self:
        """From `deal_record`, with each date's `period`. An item becomes its position in `items`."""
        record = record.assign(item=pd.Index(items).get_indexer(record["item"])).query("item >= 0")
        weekdays, periods = record["date"].dt.day_of_week.unique(), np.unique(record["period"])
        record = record.groupby(["item", "period"], as_index=False).sum(numeric_only=True)
        record["turn"] = np.searchsorted(periods, record["period"])  # a day when the shop is shut has none
        on_sale = len(periods) - record.groupby("item")["turn"].transform("min")
        deals = record.assign(
            share=record["on"] / record["rows"],
            weight=record["on"] / record["rows"] / on_sale,
            depth=record["depth"] / record["on"],
            funding=record["funding"] / record["on"],
        ).query("on > 0")
        if deals.empty:
            raise InputError(
                "The last year of this log has no deals on the items now on sale, so it cannot tell what one "
                "would earn. If you ran some, name `columns.regular_price` or `columns.deal`, and fit again."
            )
        wide = deals[deals["share"] >= deals["share"].max() / 2]
        runs = (wide.groupby("item")["turn"].diff() != 1).cumsum()
        return cls(deals, int(runs.value_counts().median()), weekdays)

    @property
    def per_period(self) -> float:
        """Items on deal in a period."""
        return float(self.deals["weight"].sum())

    @property
    def depths(self) -> list[float]:
        found = np.quantile(self.deals["depth"], _DEPTHS, weights=self.deals["weight"], method="inverted_cdf")
        return np.unique(found.round(2)).tolist()
