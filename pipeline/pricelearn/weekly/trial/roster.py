"""The live series that a saved policy knows, with their past sales. It is the same whatever is priced."""

import numpy as np
import pandas as pd

from pricelearn.features.context import Context
from pricelearn.features.encode import Encoder
from pricelearn.logs.schema import CATEGORY, SERIES
from pricelearn.policy.saved import SavedPolicy

PAST = "trial: past revenue"
_JOIN = "\x1f"  # between the parts of a stored name
_LIVE = 4  # periods: a series that was last seen earlier has ended


def series_keys(policy: SavedPolicy) -> list[str]:
    """What names a series. Nothing does in a log with no dates."""
    columns = policy.schema.columns
    return [key for key in ("item", "location") if getattr(columns, key) and columns.date]


def roster(policy: SavedPolicy) -> pd.DataFrame:
    """A row for each series: those of its keys that the policy keeps, and its usual revenue in a period."""
    roles, parts = [role for role in SERIES if getattr(policy.schema.columns, role)], []
    keys = series_keys(policy)
    for encoder in (pricer.terms.encoder for pricer in policy.pricers if keys):
        context = encoder.context
        series = _remembered(context, roles) if context else _named(encoder, keys)
        item = pd.Index(encoder.vocabularies["item"]).get_indexer(series["item"]) + 1 if "item" in keys else 0
        price = np.array([encoder.median_price, *encoder.references])[item]
        volume = np.array([encoder.mean_sales, *encoder.volumes])[item]
        parts.append(series.assign(**{PAST: price * volume}))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame({PAST: np.zeros(0)})


def _remembered(context: Context, roles: list[str]) -> pd.DataFrame:
    place = pd.DataFrame([name.split(_JOIN, len(roles) - 1) for name in context.series.names], columns=roles)
    if context.shelves:
        place[CATEGORY] = pd.array([name.split(_JOIN)[0] or None for name in context.shelves.aisles], "str")
    return place[context.seen > context.seen.max() - _LIVE]


def _named(encoder: Encoder, keys: list[str]) -> pd.DataFrame:
    """A policy with no context knows its series by name, and their sales only by item."""
    names = encoder.vocabularies.get("series" if len(keys) > 1 else keys[0], [])
    return pd.DataFrame([name.split(_JOIN, len(keys) - 1) for name in names], columns=keys, dtype="str")
