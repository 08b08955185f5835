"""Files that hold the same periods: one export made again, or the sales of two tills."""

import numpy as np
import pandas as pd
from scipy import sparse

from pricelearn.logs.row_groups import grouped
from pricelearn.logs.schema import FILE, SHOP, Schema
from pricelearn.logs.timeline import series_keys

_MEAN, _SPREAD = 0.5, 0.4  # of the squared gap between two independent counts, scaled and capped as below


def overlap(log: pd.DataFrame, schema: Schema) -> tuple[np.ndarray, int]:
    """Which rows a later file states again, and how many others share their series and date with one.

    The later file is the one whose dates reach further, or else the later by name.
    """
    keys = [*series_keys(log), "date", *([] if schema.input.sum_to else schema.categorical)]
    rows = log.filter(["date", "sales"]).assign(occasion=grouped(log, keys), place=grouped(log, SHOP))
    rows = rows[log[["date", *series_keys(log)]].notna().all(axis=1)]
    last_date = rows["date"].groupby(log[FILE]).transform("max")
    rows["file"] = rows.groupby([last_date, log[FILE]]).ngroup()
    # A till has several lines for one occasion, or would have if it were busier.
    is_till = rows.duplicated(["file", "occasion"]).mean() > 0.01
    is_till |= bool(schema.input.sum_to) and (rows["sales"] == 1).mean() > 0.05
    # Two stores' files differ on nearly every occasion, where a correction touches a few.
    is_rare = (rows.groupby("occasion")["file"].nunique() > 1).mean() < 0.5
    files, restated = dict(iter(rows.groupby("file"))), np.zeros(len(log), bool)
    for earlier, later in _pairs(rows):
        old, new = files[earlier], files[later]
        if is_till:  # a line that was voided since is gone from the later file
            is_covered = (old["date"] >= new["date"].min()) & old["place"].isin(new["place"])
        else:
            is_covered = old["occasion"].isin(new["occasion"])
        has_rolled = new["date"].min() > old["date"].min() and new["date"].max() > old["date"].max()
        if (not is_till and (is_rare or has_rolled)) or _agree(old[is_covered], new):
            restated[old.index[is_covered]] = True
    kept = rows[~restated[rows.index]]
    return restated, int((kept["file"] < kept.groupby("occasion")["file"].transform("max")).sum())


def _pairs(rows: pd.DataFrame) -> np.ndarray:
    """Each earlier and later file that have an occasion in common."""
    holds = sparse.csr_array((np.ones(len(rows)), (rows["file"], rows["occasion"])))
    return np.transpose(sparse.triu(holds @ holds.T, k=1).nonzero())


def _agree(old: pd.DataFrame, new: pd.DataFrame) -> bool:
    """Whether the units on each occasion are closer than Poisson noise allows. A few must be the same."""
    before = old["sales"].abs().groupby(old["occasion"]).sum()
    after = new["sales"].abs().groupby(new["occasion"]).sum().reindex(before.index, fill_value=0)
    unit = min(1, old["sales"][old["sales"] > 0].min())  # goods that are weighed come in parts of one
    gaps = ((after - before) ** 2 / (unit * (after + before))).clip(upper=1).fillna(0)
    return bool(gaps.mean() <= np.clip(_MEAN - 3 * _SPREAD / np.sqrt(len(gaps)), 0, _MEAN / 2))
