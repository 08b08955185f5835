"""What a trial randomises: whole groups of rows that share a price, a shelf or a series."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.logs.schema import CATEGORY
from pricelearn.policy.saved import SavedPolicy
from pricelearn.pools import Pools, linked
from pricelearn.weekly.trial.roster import PAST, roster, series_keys


class Groups(NamedTuple):
    """The table's groups, and those of the policy's series that the table lacks."""

    of_row: np.ndarray
    name: np.ndarray  # of each group: a hash, which does not depend on the order of rows
    past: np.ndarray  # its revenue in a period; NaN if the policy knows none of its series


def find_groups(policy: SavedPolicy, typed: pd.DataFrame, revenue: np.ndarray) -> Groups:
    """The policy's series stand beside the table's rows, so a group is the same from week to week.

    Rows of no series have no past, and their expected `revenue` stands in for it.
    """
    keys, known = series_keys(policy), roster(policy)
    rows = typed.assign(**{PAST: np.nan if keys else revenue})
    # A series already joins its dates.
    shared = [key for key in policy.schema.price_keys if key != "date" or not keys]
    shelf = [key for key in (CATEGORY, "location") if key in typed and CATEGORY in typed]
    if len(known):
        wanted = list(dict.fromkeys([*keys, *shared, *shelf, PAST]))
        rows = pd.concat([rows[wanted], _completed(known, typed, keys, wanted)], ignore_index=True)
    ties = [series_names(policy, rows)]
    if policy.schema.price_keys:
        ties.append(_hashed(rows, shared))
    if shelf:
        ties.append(np.where(rows[CATEGORY].isna(), ties[-1], _hashed(rows, shelf)))
    group = linked(*ties)
    # By its widest tie, and by the series that the policy knows, so that newcomers do not rename it.
    members = pd.DataFrame({"name": ties[-1], "past": rows[PAST].to_numpy()})
    naming = members["past"].notna() | (Pools(group).sum(members["past"].notna().to_numpy()) == 0)
    name = members["name"][naming].groupby(group[naming]).min()
    past = members["past"].groupby(group).sum(min_count=1)
    return Groups(group[: len(typed)], name.to_numpy(), past.to_numpy())


def series_names(policy: SavedPolicy, typed: pd.DataFrame) -> np.ndarray:
    """A hash of each row's series. A row of no series stands alone, and goes by its content."""
    keys, encoders = series_keys(policy), [pricer.terms.encoder for pricer in policy.pricers]
    if keys or policy.borrows or any(each.clock for each in encoders):
        return _hashed(typed, keys)  # with no keys, the log is one series whose periods touch each other
    content = pd.Series(_hashed(typed, [name for name in typed if name != "source_row"]))
    return content.to_numpy() + content.groupby(content).cumcount().to_numpy(np.uint64)


def _completed(known: pd.DataFrame, typed: pd.DataFrame, keys: list[str], wanted: list[str]) -> pd.DataFrame:
    """The policy does not keep a key such as a zone. The table has it, by series, location or item."""
    for name in [name for name in wanted if name not in known]:
        follows = [key for key in keys if (typed.groupby(key)[name].nunique() <= 1).all()] or keys
        own, alike = (known[by].join(typed.groupby(by)[name].min(), on=by) for by in (keys, follows[-1:]))
        known = known.assign(**{name: own[name].fillna(alike[name])})
    return known[wanted]


def _hashed(rows: pd.DataFrame, keys: list[str]) -> np.ndarray:
    if not keys:
        return np.zeros(len(rows), np.uint64)
    return pd.util.hash_pandas_object(rows[keys], index=False).to_numpy()
