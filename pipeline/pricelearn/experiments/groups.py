"""What a trial randomises: whole groups of rows that share a price, a shelf or a series."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pricelearn.draw import draw
from pricelearn.features.kin import kin_of
from pricelearn.logs.schema import CATEGORY, SERIES, Schema
from pricelearn.policy.saved import SavedPolicy
from pricelearn.pools import Pools, linked

_JOIN = "\x1f"  # between the parts of a stored name
_LIVE = 4  # periods: a series that was last seen earlier has ended


def sharing(rows: pd.DataFrame, schema: Schema, keys: Sequence[str] = SERIES) -> np.ndarray:
    """A number for the rows that agree on `keys`, or that must share a price with those."""
    ties = [rows.filter(keys), *([rows[list(schema.price_keys)]] if schema.price_keys else [])]
    return linked(*map(numbers, ties))


def places(rows: pd.DataFrame, schema: Schema) -> pd.Series:
    """Each row's location. Those that must share a price go by the first of their names."""
    names = rows["location"].fillna("") if "location" in rows else pd.Series("", rows.index)
    return names.groupby(sharing(rows, schema, ["location"])).transform("min")


def series_keys(policy: SavedPolicy) -> list[str]:
    """What names a series. Nothing does in a log with no dates."""
    columns = policy.schema.columns
    return [key for key in ("item", "location") if getattr(columns, key) and columns.date]


def series_of(policy: SavedPolicy, typed: pd.DataFrame) -> pd.DataFrame:
    """The values that name each row's series. A row of no series stands alone, and goes by its content."""
    keys = series_keys(policy)
    if keys or policy.borrows or any(pricer.terms.encoder.clock for pricer in policy.pricers):
        return typed[keys]  # with no keys, the log is one series whose periods touch each other
    content = pd.Series(draw(typed.drop(columns="source_row"), 0), typed.index)
    return pd.DataFrame({"content": content, "repeat": content.groupby(content).cumcount()})


def numbers(names: pd.DataFrame) -> np.ndarray:
    return Pools(np.zeros(len(names)), *(names[key] for key in names)).number


def group_names(policy: SavedPolicy, typed: pd.DataFrame) -> pd.DataFrame:
    """The values that name each row's group. They are the row's own, so no absent row can change them."""
    context, names = policy.pricers[0].terms.encoder.context, series_of(policy, typed)
    if shared := policy.schema.price_keys:
        passing = ["date", *getattr(context, "spell", ())] if series_keys(policy) else []
        names = typed[[key for key in shared if key not in passing]]
    if CATEGORY in typed:
        shelves = typed.groupby([key for key in (CATEGORY, "location") if key in typed])
        wider = names.columns.drop(["item", CATEGORY], errors="ignore") if shared else shelves.keys[1:]
        places = [key for key in wider if not (shelves[key].nunique() > 1).any()]
        names = typed[CATEGORY].fillna(typed.get("item", "")).to_frame().join(typed[places])
    return names


def find_groups(policy: SavedPolicy, typed: pd.DataFrame) -> np.ndarray:
    """A number for each row. Names are joined where a series, a price, a ladder or a gap runs across them."""
    ties = [group_names(policy, typed), series_of(policy, typed)]
    ties += [typed[list(shared)]] if (shared := policy.schema.price_keys) else []
    kin = kin_of(typed, policy.schema.gaps)
    return linked(*map(numbers, ties), *([kin.chain] if kin else []))


def roster(policy: SavedPolicy) -> tuple[pd.DataFrame, np.ndarray]:
    """The live series that the policy knows, and the usual revenue of each in a period."""
    keys, parts, revenues = series_keys(policy), [], []
    for encoder in (pricer.terms.encoder for pricer in policy.pricers):
        if context := encoder.context:
            roles = [role for role in SERIES if getattr(policy.schema.columns, role)]
            series = _parted(context.series.names, roles)
            if context.shelves:
                aisles = pd.Series([name.split(_JOIN)[0] or None for name in context.shelves.aisles])
                series[CATEGORY] = aisles.fillna(series.get("item", ""))
            series = series[context.seen > context.seen.max() - _LIVE]
        else:
            series = _parted(encoder.vocabularies.get("series" if len(keys) > 1 else keys[0], []), keys)
        item = np.zeros(len(series), int)
        if "item" in keys:
            item = pd.Index(encoder.vocabularies["item"]).get_indexer(series["item"]) + 1
        price, volume = [encoder.median_price, *encoder.references], [encoder.mean_sales, *encoder.volumes]
        parts.append(series)
        revenues.append(np.multiply(price, volume)[item])
    return pd.concat(parts, ignore_index=True), np.concatenate(revenues)


def _parted(names: list[str], keys: list[str]) -> pd.DataFrame:
    return pd.DataFrame([name.split(_JOIN, len(keys) - 1) for name in names], columns=keys, dtype="str")
