"""Which segments and items share a price, a shelf, a ladder or a gap, and so cannot be priced apart."""

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.logs.schema import CATEGORY, CURRENCY, FAMILY, Schema
from pricelearn.pools import Pools, linked

_MOST_LOTS = 1000


class Lot(BaseModel):
    """Items that are tied to no others. A large log is cut between lots."""

    rows: dict[str, int]  # in each segment; under "" if the log has none
    # By column, the values that only this lot has. The first column that knows a row's value places it.
    names: dict[str, list[str]]


def goods_of(rows: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    """The distinct items, each with what ties it to others, and a count of its `_rows`."""
    if "item" not in rows:
        return pd.DataFrame()
    keys = list(rows.filter(["segment", FAMILY, "item", *_shared_price(schema), CATEGORY]))
    return rows.groupby(keys, dropna=False).size().reset_index(name="_rows")


def lots_of(goods: pd.DataFrame, schema: Schema) -> list[Lot]:
    if goods.empty:
        return []
    goods = goods.sort_values(list(goods), ignore_index=True)  # so that the log's order changes nothing
    ties = [goods[key] for key in ("item", CATEGORY, FAMILY) if key in goods]
    if schema.gaps:
        ties.append(gap_numbers(goods["item"], schema.gaps))
    if schema.price_keys and "item" not in schema.price_keys:
        ties.append(Pools(np.zeros(len(goods)), *(goods[key] for key in _shared_price(schema))).number)
    alone = -1 - goods.index  # an empty cell ties nothing
    number = linked(*(np.where(pd.isna(tie), alone, pd.factorize(tie)[0]) for tie in ties)) % _MOST_LOTS
    names = goods.drop(columns=["segment", "_rows"], errors="ignore").astype("str")
    for key in names:
        names[key] = names[key].where(pd.Series(number).groupby(names[key]).transform("nunique") == 1)
    counts = goods["_rows"].groupby([number, goods.get("segment", np.full(len(goods), ""))]).sum()
    return [
        Lot(rows=counts[lot].to_dict(), names={key: list(own[key].dropna().unique()) for key in own})
        for lot, own in names.groupby(number)
    ]


def _shared_price(schema: Schema) -> list[str]:
    """The keys by which different items share a price. Dates are left out, which can only tie more."""
    return [] if "item" in schema.price_keys else [key for key in schema.price_keys if key != "date"]


def ties_of(rows: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    """The distinct pairs of a segment and a `tie`. Dates are left out, which can only tie more."""
    found = [pd.DataFrame({"segment": pd.Series(dtype="str"), "tie": pd.Series(dtype=np.uint64)})]
    if schema.gaps and "segment" in rows:
        rows = rows.assign(_gap=gap_numbers(rows["item"], schema.gaps))
    place = [key for key in ("location", CURRENCY) if key in rows]
    shelves = [[key, *place] for key in (CATEGORY, FAMILY, "_gap") if key in rows]
    for kind, keys in enumerate([list(schema.price_keys), *shelves] if "segment" in rows else []):
        if keys:
            named = rows[[key for key in keys if key != "date"]].assign(_kind=kind).dropna()
            found.append(
                rows[["segment"]].loc[named.index].assign(tie=pd.util.hash_pandas_object(named, index=False))
            )
    return pd.concat(found).drop_duplicates()


def gap_numbers(items: pd.Series, gaps: list[tuple[str, str]]) -> np.ndarray:
    """A number that items share if gaps join them; NaN for an item in none."""
    names = np.ravel(gaps)
    return items.map(dict(zip(names, linked(names, np.arange(len(names)) // 2), strict=True))).to_numpy(float)


def tied_segments(ties: pd.DataFrame) -> list[list[str]]:
    if ties.empty:
        return []
    together = ties["segment"].groupby(linked(ties["segment"].to_numpy(), ties["tie"].to_numpy())).unique()
    return sorted(sorted(names) for names in together if len(names) > 1)
