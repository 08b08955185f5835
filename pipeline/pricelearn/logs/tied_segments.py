"""Which segments and items share a price, a shelf, a ladder or a gap, and so cannot be priced apart."""

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.logs.row_groups import grouped
from pricelearn.logs.schema import CATEGORY, CURRENCY, FAMILY, Schema
from pricelearn.pools import linked

_MOST_LOTS = 1000


class Lot(BaseModel):
    """Items that are tied to no others. A large log is cut between lots."""

    rows: dict[str, int]  # in each segment; under "" if the log has none
    # By column, the values that only this lot has. The first column that knows a row's value places it.
    names: dict[str, list[str]]


def goods_of(rows: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    """The distinct goods, each with what ties it to others, and a count of its `_rows`.

    Dates are left out, which can only tie more.
    """
    places = ["location", CURRENCY, *schema.lasting_keys] if "segment" in rows else []
    keys = list(rows.filter(dict.fromkeys(["segment", *_lot_keys(schema), *places])))
    return rows.groupby(keys, dropna=False).size().reset_index(name="_rows") if keys else pd.DataFrame()


def lots_of(goods: pd.DataFrame, schema: Schema) -> list[Lot]:
    if "item" not in goods:
        return []
    goods = goods.filter(["segment", *_lot_keys(schema), "_rows"])
    goods = goods.sort_values(list(goods), ignore_index=True)  # so that the log's order changes nothing
    number = _linked(goods, schema, "item") % _MOST_LOTS
    names = goods.drop(columns=["segment", "_rows"], errors="ignore").astype("str")
    for key in names:
        names[key] = names[key].where(pd.Series(number).groupby(names[key]).transform("nunique") == 1)
    counts = goods["_rows"].groupby([number, goods.get("segment", np.full(len(goods), ""))]).sum()
    return [
        Lot(rows=counts[lot].to_dict(), names={key: list(own[key].dropna().unique()) for key in own})
        for lot, own in names.groupby(number)
    ]


def tied_segments(goods: pd.DataFrame, schema: Schema) -> list[list[str]]:
    if "segment" not in goods:
        return []
    together = goods["segment"].groupby(_linked(goods, schema, "segment")).unique()
    return sorted(sorted(names) for names in together if len(names) > 1)


def _lot_keys(schema: Schema) -> list[str]:
    return [FAMILY, "item", *([] if "item" in schema.price_keys else schema.lasting_keys), CATEGORY]


def _linked(goods: pd.DataFrame, schema: Schema, unit: str) -> np.ndarray:
    """A number for each set of items, or of segments, that are tied. An empty cell ties nothing."""
    if schema.gaps:
        goods = goods.assign(_gap=gap_numbers(goods["item"], schema.gaps))
    place = list(goods.filter(["location", CURRENCY])) if unit == "segment" else []
    ties = [[unit], *([key, *place] for key in (CATEGORY, FAMILY, "_gap") if key in goods)]
    if schema.price_keys and unit not in schema.price_keys:
        ties.append(schema.lasting_keys)
    alone = -1 - np.arange(len(goods))
    return linked(*(np.where(goods[tie].isna().any(axis=1), alone, grouped(goods, tie)) for tie in ties))


def gap_numbers(items: pd.Series, gaps: list[tuple[str, str]]) -> np.ndarray:
    """A number that items share if gaps join them; NaN for an item in none."""
    names = np.ravel(gaps)
    return items.map(dict(zip(names, linked(names, np.arange(len(names)) // 2), strict=True))).to_numpy(float)
