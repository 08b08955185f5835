"""The rows that must be in one arm of an experiment: those that share a price, a series or a shelf."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pricelearn.draw import draw
from pricelearn.features.kin import kin_of
from pricelearn.logs.schema import CATEGORY, SERIES, Schema
from pricelearn.policy.saved import SavedPolicy
from pricelearn.pools import Pools, linked


def sharing(rows: pd.DataFrame, schema: Schema, keys: Sequence[str] = SERIES) -> np.ndarray:
    """A number for the rows that agree on `keys`, or that must share a price with those."""
    number = numbers(rows.filter(keys))
    return linked(number, numbers(rows[list(schema.price_keys)])) if schema.price_keys else number


def places(rows: pd.DataFrame, schema: Schema) -> pd.Series:
    """Each row's location. Those that must share a price go by the first of their names."""
    names = rows["location"].fillna("") if "location" in rows else pd.Series("", rows.index)
    return names.groupby(sharing(rows, schema, ["location"])).transform("min")


def numbers(names: pd.DataFrame) -> np.ndarray:
    return Pools(np.zeros(len(names)), *(names[key] for key in names)).number


def series_keys(policy: SavedPolicy) -> list[str]:
    """What names a series. Nothing does in a log with no dates."""
    columns = policy.schema.columns
    return [key for key in ("item", "location") if getattr(columns, key) and columns.date]


def series_names(policy: SavedPolicy, typed: pd.DataFrame) -> pd.DataFrame:
    """The values that name each row's series. A row of no series stands alone, and goes by its content."""
    keys = series_keys(policy)
    if keys or policy.borrows or any(pricer.terms.encoder.clock for pricer in policy.pricers):
        return typed[keys]  # with no keys, the log is one series whose periods touch each other
    content = pd.Series(draw(typed.drop(columns="source_row"), 0), typed.index)
    return pd.DataFrame({"content": content, "repeat": content.groupby(content).cumcount()})


def group_names(policy: SavedPolicy, typed: pd.DataFrame) -> pd.DataFrame:
    """The values that name each row's group in a trial. They are its own, so no absent row changes them."""
    context, names = policy.pricers[0].terms.encoder.context, series_names(policy, typed)
    if shared := policy.schema.price_keys:
        passing = ["date", *getattr(context, "spell", ())] if series_keys(policy) else []
        names = typed[[key for key in shared if key not in passing]]
    if CATEGORY in typed:
        shelves = typed.groupby(list(typed.filter([CATEGORY, "location"])))
        wider = names.columns.drop(["item", CATEGORY], errors="ignore") if shared else shelves.keys[1:]
        whole = [key for key in wider if not (shelves[key].nunique() > 1).any()]  # these split no shelf
        names = typed[CATEGORY].fillna(typed.get("item", "")).to_frame().join(typed[whole])
    return names


def find_groups(policy: SavedPolicy, typed: pd.DataFrame) -> np.ndarray:
    """A number for each row. Names are joined where a series, a price, a ladder or a gap runs across them."""
    series = typed.assign(series=numbers(series_names(policy, typed)))
    ties = [numbers(group_names(policy, typed)), sharing(series, policy.schema, ["series"])]
    if kin := kin_of(typed, policy.schema.gaps):
        ties.append(kin.chain)
    return linked(*ties)
