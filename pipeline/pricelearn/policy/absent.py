"""Rows that a table lacks, and that its prices depend on. They come from the shop as the policy saved it."""

import numpy as np
import pandas as pd

from pricelearn.config import Policy
from pricelearn.features.encode import own_of
from pricelearn.logs.public_holidays import with_holidays
from pricelearn.logs.schema import (
    BASKET_UNITS,
    CONTROL,
    CURRENCY,
    FAMILY,
    HALFWAY,
    OWN_COST,
    OWN_PRICE,
    SELL_BY,
    SERIES,
    Schema,
)
from pricelearn.logs.tied_segments import gap_numbers
from pricelearn.policy.scopes import InForce
from pricelearn.pools import Pools, linked

_ROUNDING = 0.05  # of a price, by a till


def with_partners(typed: pd.DataFrame, shop: pd.DataFrame, schema: Schema, spell: list[str]) -> pd.DataFrame:
    """`typed`, then the items that it lacks of its ladders and gaps, which stay at today's prices."""
    if shop.empty or typed.empty or not (schema.gaps or FAMILY in typed):
        return typed
    sides = [typed, shop.drop(columns="date")]
    if schema.gaps:
        sides = [side.assign(_gap=gap_numbers(side["item"], schema.gaps)) for side in sides]
    (own, shop), found = sides, []
    place = [key for key in ("location", CURRENCY) if key in typed]
    if typed["date"].nunique() == 1:  # as most tables are, which then need no join
        shop = shop[~_among(shop, typed, list(SERIES))]
    for tie in (FAMILY, "_gap"):
        if tie in own and len(shop):
            found.append(own[["date", *place, tie]].dropna().drop_duplicates().merge(shop))
    if not any(map(len, found)):
        return typed
    partners = pd.concat(found).drop_duplicates(["date", *(key for key in SERIES if key in typed)])
    partners = partners[~_among(partners, typed, ["date", *SERIES])]
    if schema.price_keys:  # one that shares a price with a row of the table will follow that row
        partners = partners[~_among(partners, typed, [key for key in schema.price_keys if key not in spell])]
    partners = partners[partners.columns.intersection(typed.columns)]
    if "leftover_cost" in typed:  # any will do, since their prices stay
        partners = partners.assign(leftover_cost=1.0)
    return pd.concat([typed, partners], ignore_index=True)


def with_own(typed: pd.DataFrame, shop: pd.DataFrame, settings: Policy) -> pd.DataFrame:
    """`typed`, with each series' own price and its place in the basket.

    A current price that is further from that than we may drift was set by the shop, and is its own.
    """
    if OWN_PRICE in typed or OWN_PRICE not in shop:
        return typed
    here, there = numbered(typed, shop, list(SERIES))
    known = shop[[OWN_PRICE, OWN_COST, BASKET_UNITS, HALFWAY, CONTROL]].groupby(there).first()
    typed = typed.join(known.reindex(here).set_axis(typed.index))
    if "current_price" in typed:
        drift = InForce.on(typed, settings).number("max_drift")
        apart = (typed["current_price"] / own_of(typed).price - 1).abs()
        typed[OWN_PRICE] = typed[OWN_PRICE].mask(apart > drift + _ROUNDING)
    return typed


def whole_zones(
    typed: pd.DataFrame, shop: pd.DataFrame, schema: Schema, spell: list[str], ties: list[list[str]]
) -> pd.DataFrame | None:
    """If `typed` has at most half of the series that share its prices: all that `ties` join to those.

    Nothing of `typed` but its dates goes into them, so that each store of a zone gets the same.
    """
    keys = [key for key in schema.price_keys if key not in ("date", *spell)]
    if shop.empty or typed.empty or not schema.price_keys:
        return None
    sharing = _among(shop, typed, keys)
    if not 0 < 2 * _among(shop[sharing], typed, list(SERIES)).sum() <= sharing.sum():
        return None
    block = blocks(shop, schema, ties)
    dates = typed[["date", *spell]].drop_duplicates("date")
    zones = dates.merge(shop[np.isin(block, block[sharing])].drop(columns=list(dates)), how="cross")
    zones = zones[~(zones["date"] > zones[SELL_BY])] if SELL_BY in zones else zones
    return with_holidays(zones.reset_index(drop=True), schema.input.country)


def blocks(typed: pd.DataFrame, schema: Schema, ties: list[list[str]]) -> np.ndarray:
    """A number for the rows that agree on any of these lists of keys, or that gaps join."""
    everyone = np.zeros(len(typed))
    found = [Pools(everyone, *(typed[key] for key in keys if key in typed)).number for keys in ties]
    if schema.gaps:
        gap = gap_numbers(typed["item"], schema.gaps)
        found.append(
            Pools(np.where(gap >= 0, gap, -1 - np.arange(len(gap))), typed.get("location", everyone)).number
        )
    return linked(*found)


def numbered(first: pd.DataFrame, second: pd.DataFrame, keys: list[str]) -> list[np.ndarray]:
    """For the rows of each table, a number that those which agree on `keys` share."""
    columns = (pd.concat([first[key], second[key]]) for key in keys if key in first)
    return np.split(Pools(np.zeros(len(first) + len(second)), *columns).number, [len(first)])


def _among(rows: pd.DataFrame, others: pd.DataFrame, keys: list[str]) -> np.ndarray:
    own, theirs = numbered(rows, others, keys)
    return np.isin(own, theirs)
