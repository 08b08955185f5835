"""Which segments share a price, a shelf, a ladder or a gap, and so cannot be priced apart."""

import numpy as np
import pandas as pd

from pricelearn.logs.schema import CATEGORY, CURRENCY, FAMILY, Schema
from pricelearn.pools import linked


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
