"""Which items share a shelf, how much each weighs there, and their last known prices."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.features.moving import Array
from pricelearn.features.occasions import Occasions, Place
from pricelearn.logs.schema import CATEGORY
from pricelearn.pools import Pools

ALONE = "shelf: alone"  # a table with this column is of rows that are each asked about by themselves
_LIVE = 4  # periods: a series that was last seen earlier has ended


class Standing(NamedTuple):
    """The columns of a `CrossPrice` that depend on which rows came together."""

    share: np.ndarray
    others: np.ndarray
    earning: np.ndarray
    shelf_earning: np.ndarray
    more_share: np.ndarray
    more_others: np.ndarray


class Shelves(BaseModel):
    """Arrays are by series."""

    spend: Array = np.zeros(0)  # mean revenue in a period
    units: Array = np.zeros(0)  # and mean sales
    cost: Array = np.zeros(0)  # the last known unit cost, over the reference price
    log_ratio: Array = np.zeros(0)  # of the last known price
    aisles: list[str] = []  # category and location; empty for a series that has ended

    def weighing(self, rows: Occasions, series: np.ndarray) -> Self:
        """With the spend and units of those series among `rows` that have none yet."""
        count = np.bincount(series, minlength=len(self.spend))

        def mean(name: str, values: np.ndarray) -> np.ndarray:
            known = _padded(getattr(self, name), len(count))
            return np.where(known > 0, known, np.bincount(series, values, len(count)) / count.clip(1))

        sold = {"spend": rows.sales * rows.price, "units": rows.sales}
        return self.model_copy(update={name: mean(name, values) for name, values in sold.items()})

    def after(
        self, table: pd.DataFrame, rows: Occasions, place: Place, own: np.ndarray, seen: np.ndarray
    ) -> Self:
        """With the prices of these rows. `seen` is each series' latest period, theirs included."""
        latest = np.flatnonzero(place.period == seen[place.series])
        log_ratio, cost = _padded(self.log_ratio, len(seen)), _padded(self.cost, len(seen))
        aisles = self._stored_aisles(len(seen))
        log_ratio[place.series[latest]] = own[latest]
        cost[place.series[latest]] = (rows.unit_cost / rows.net(rows.reference))[latest]
        aisles[place.series[latest]] = _aisles(table.iloc[latest])
        aisles[seen <= seen.max() - _LIVE] = ""
        return self.model_copy(update={"log_ratio": log_ratio, "cost": cost, "aisles": aisles.tolist()})

    def standing(
        self, table: pd.DataFrame, place: Place, own: np.ndarray, curvature: float, whole: bool
    ) -> Standing:
        """Unless the table is `whole`, as a log is, the live series that it lacks are on the shelf too."""
        size, shelves = max(len(self.spend), place.series.max() + 1), Pools(shelf_of(table))
        spend, units, cost = (_padded(each, size) for each in (self.spend, self.units, self.cost))
        for each in (spend, units):
            each[each == 0] = np.median(each[each > 0]) if each.any() else 1
        once = 1 / Pools(shelves.number, place.series).size[:, None]

        def terms(series: np.ndarray, log_ratio: np.ndarray) -> np.ndarray:
            pull = np.exp(-curvature * log_ratio)
            earning = pull * (1 - cost[series] * np.exp(-log_ratio))
            each = np.column_stack([np.ones(len(series)), pull, earning])
            return np.hstack([spend[series, None] * each, units[series, None] * each[:, :2]])

        present = once * terms(place.series, own)
        total = shelves.sum(present)
        if not whole:
            aisle, stored = _aisles(table), self._stored_aisles(size)
            known = terms(np.arange(size), _padded(self.log_ratio, size)) * (stored != "")[:, None]
            live = pd.DataFrame(known).groupby(stored).sum().reindex(aisle, fill_value=0).to_numpy()
            counted = once * known[place.series] * (stored[place.series] == aisle)[:, None]
            total += (live - shelves.sum(counted)) * (aisle != "")[:, None]
        size_of = total[:, [0, 0, 0, 3, 3]]  # the shelf's spend, and its units
        share, _, earning, unit_share, _ = (present / size_of).T
        _, others, others_earning, _, unit_others = ((total - present) / size_of).T
        others, unit_others = others.clip(0), unit_others.clip(0)
        more = unit_share - share, unit_others - others
        return Standing(share, others, earning, earning + others_earning, *more)

    def _stored_aisles(self, size: int) -> np.ndarray:
        return np.array(self.aisles + [""] * (size - len(self.aisles)), dtype=object)


def shelf_of(table: pd.DataFrame) -> np.ndarray:
    """A number for each category at each location and day. A row with no category has a shelf to itself."""
    keys = [table[key] for key in (CATEGORY, "location") if key in table]
    number = Pools(*keys, table["date"].dt.floor("D")).number
    return np.where(pd.isna(table.get(CATEGORY, 0)) | (ALONE in table), -1 - np.arange(len(table)), number)


def _aisles(table: pd.DataFrame) -> np.ndarray:
    return (table[CATEGORY] + "\x1f" + table.get("location", "")).fillna("").to_numpy(dtype=object)


def _padded(values: np.ndarray, size: int) -> np.ndarray:
    return np.pad(values, (0, size - len(values)))
