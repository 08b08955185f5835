"""The price paid for one unit, from a line's total, a list price and its discount, or a bundle's price."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pricelearn.logs.row_groups import in_order
from pricelearn.logs.schema import DISCOUNT, PRICE_UNITS, REGULAR_PRICE, REVENUE

OWN_PRICE = ("price", "discount", "price_units")  # the roles that give a row's price before it has sold
HIGHEST_TAX = 0.28  # of the world's sales taxes
_DIGITS = 10  # so that 25.2 / 7 is the same price as 3.6


def unit_prices(
    typed: Mapping[str, Any], sources: Mapping[str, str], discount_as: str
) -> tuple[np.ndarray, list[tuple[np.ndarray, str]]]:
    """Each row's price, NaN where it has none; and rows that cannot have one, each set with the reason."""
    unknown = np.full(len(typed["source_row"]), np.nan)
    price, units = typed.get("price", unknown), typed.get("sales", unknown)
    faults: list[tuple[np.ndarray, str]] = []
    if not typed.keys() & {REVENUE, DISCOUNT, PRICE_UNITS}:
        return price, faults
    if REVENUE in typed:
        price = per_unit(typed[REVENUE], units)
    bundle = typed.get(PRICE_UNITS, 1.0)
    if PRICE_UNITS in sources:
        faults.append((bundle <= 0, f"`{sources[PRICE_UNITS]}` is not above zero"))
        bundle = np.where(bundle > 0, bundle, 1.0)
    price = price / bundle
    if DISCOUNT in typed:
        listed, price = price, discounted(price, typed[DISCOUNT], units, discount_as)
        reason = f"`{sources[DISCOUNT]}` is more than the price, with `input.discount_as` as `{discount_as}`"
        faults.append(((listed > 0) & (price < 0), reason))
    return price.round(_DIGITS), faults


def regular_prices(typed: Mapping[str, Any]) -> np.ndarray:
    """For one unit, like the price. Exports write zero where they have none."""
    listed, bundle = typed[REGULAR_PRICE], typed.get(PRICE_UNITS, 1.0)
    price = listed / np.where(bundle > 0, bundle, np.nan)
    return np.where(price > 0, price.round(_DIGITS) if PRICE_UNITS in typed else price, np.nan)


def tax_shares(rates: np.ndarray) -> np.ndarray:
    """No sales tax is above a half, so a larger number is a percentage."""
    return np.where(rates > 0.5, rates / 100, rates)


def discounted(price: np.ndarray, discount: np.ndarray, units: np.ndarray, discount_as: str) -> np.ndarray:
    off = np.abs(np.nan_to_num(discount))  # tills write it with either sign
    if discount_as == "per_line":  # a line that sold nothing shows no discount, whatever was on offer
        return price - off / np.where(units == 0, np.nan, np.abs(units))
    if discount_as == "per_unit":
        return price - off
    return price * (1 - off / (100 if discount_as == "percent" else 1))


def grows_with(amount: np.ndarray, units: np.ndarray, series: np.ndarray) -> bool:
    """Whether an amount is for all these units: from row to row of a series, it moves in step with them."""
    order, follows = in_order(series)
    with np.errstate(divide="ignore", invalid="ignore"):
        moves = np.diff(np.log([amount[order], units[order]]))
    amounts, counts = moves[:, follows[1:] & np.isfinite(moves).all(axis=0)]
    if np.count_nonzero(counts) < 10:
        return False
    together = amounts @ counts
    return bool(
        together > 0.5 * (counts @ counts) and together**2 > 0.4 * (amounts @ amounts) * (counts @ counts)
    )


def per_unit(total: np.ndarray, units: np.ndarray) -> np.ndarray:
    """A total that was rounded to cents must not make one price look like many."""
    price = total / np.where(units == 0, np.nan, units)
    cents = price.round(2)
    explains = (np.abs(cents * units - total) < 0.00501) & (total == total.round(2))
    return np.where(explains, cents, price)
