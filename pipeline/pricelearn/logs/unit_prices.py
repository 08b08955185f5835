"""The price paid for one unit, from a line's total, a list price and its discount, or a bundle's price."""

import numpy as np
from numpy.typing import ArrayLike

from pricelearn.logs.row_groups import steps

OWN_PRICE = ("price", "discount", "price_units")  # the roles that give a row's price before it has sold
HIGHEST_TAX = 0.28  # of the world's sales taxes
DIGITS = 10  # so that 25.2 / 7 is the same price as 3.6


def unit_prices(amounts: dict[str, np.ndarray], discount_as: str) -> np.ndarray:
    """From each role's amounts, which include `price` and `sales`. NaN where a row has no price."""
    price, units = amounts["price"], amounts["sales"]
    if "revenue" in amounts:
        price = per_unit(amounts["revenue"], units)
    if "price_units" in amounts:
        price = price / bundle_sizes(amounts["price_units"])
    if "discount" in amounts:
        price = discounted(price, amounts["discount"], units, discount_as)
    return price.round(DIGITS) if amounts.keys() & {"revenue", "price_units", "discount"} else price


def bundle_sizes(price_units: np.ndarray) -> np.ndarray:
    """Where a row does not say, its prices are for one unit."""
    return np.where(price_units > 0, price_units, 1)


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


def grows_with(amount: ArrayLike, units: ArrayLike, series: np.ndarray) -> bool:
    """Whether an amount is for all these units: from row to row of a series, it moves in step with them."""
    with np.errstate(divide="ignore", invalid="ignore"):
        moves = np.array([steps(np.log(np.asarray(values)), series) for values in (amount, units)])
    amounts, counts = moves[:, np.isfinite(moves).all(axis=0)]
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
