"""Which segments share a price or a shelf, and so cannot be priced apart."""

import numpy as np
import pandas as pd

from pricelearn.logs.schema import CATEGORY, CURRENCY, Schema


def ties_of(rows: pd.DataFrame, schema: Schema) -> pd.DataFrame:
    """The distinct pairs of a segment and a `tie`. Dates are left out, which can only tie more."""
    found = [pd.DataFrame({"segment": pd.Series(dtype="str"), "tie": pd.Series(dtype=np.uint64)})]
    shelf = [key for key in (CATEGORY, "location", CURRENCY) if key in rows and CATEGORY in rows]
    for kind, keys in enumerate([list(schema.price_keys), shelf] if "segment" in rows else []):
        if keys:
            named = rows[[key for key in keys if key != "date"]].assign(_kind=kind).dropna()
            found.append(
                rows[["segment"]].loc[named.index].assign(tie=pd.util.hash_pandas_object(named, index=False))
            )
    return pd.concat(found).drop_duplicates()


def tied_segments(ties: pd.DataFrame) -> list[list[str]]:
    if ties.empty:
        return []
    from pricelearn.pools import linked

    together = ties["segment"].groupby(linked(ties["segment"].to_numpy(), ties["tie"].to_numpy())).unique()
    return sorted(sorted(names) for names in together if len(names) > 1)
