"""The price, the units and the other amounts: by the arithmetic between columns, and then by their names."""

import numpy as np
import pandas as pd

from pricelearn.logs.guessing import vocabulary as say
from pricelearn.logs.guessing.draft import Draft
from pricelearn.logs.guessing.vocabulary import says
from pricelearn.logs.prices import grows_with
from pricelearn.tables.names import listed
from pricelearn.tables.profile import Profile

_MOST_PAIRED = 25  # columns tried as factors of a product
_ENOUGH = 1_000  # rows, to see whether a sum holds
_NOT_PAID = f"{say.NOT_OURS}|{say.LIMIT}|{say.COST}|{say.SALVAGE}|{say.CHARGES}|change"
NOT_TAKINGS = f"{_NOT_PAID}|{say.PROFIT}|{say.DISCOUNT}|{say.STOCK}|refund(?:ed)?|potential|subtotal"


def find_amounts(draft: Draft) -> None:
    draft.take("stockout", _is_mostly_zero, say.HOURS_OUT, unless=f"in|{say.NOT_OURS}")
    draft.take("stockout", _is_flag, say.STOCKOUT)
    not_ours = f"{say.NOT_OURS}|{say.STOCKOUT}|{say.SALVAGE}|{say.CHARGES}|total|holding"
    draft.take("unit_cost", is_amount, say.COST, unless=not_ours)
    products = _products([*draft.free, *draft.roles.values()])
    totals = {total for _, _, total in products}

    def is_units(column: Profile) -> bool:
        return is_amount(column) and not column.money and column not in totals

    not_stock = f"{say.NOT_UNITS}|safety|hour|minute"
    draft.take("stock", lambda c: is_units(c) and not c.binary, say.STOCK, say.SUPPLY, unless=not_stock)
    both = f"(?=.*\\b(?:{say.UNITS})s?\\b)(?=.*\\b(?:{say.SALES})s?\\b).*"
    not_units = f"{say.NOT_UNITS}|{say.STOCK}|{say.DISCOUNT}|per|case"
    counts = draft.named(
        is_units,
        both,
        "sold",
        say.UNITS,
        say.MOVEMENT,
        say.SALES,
        "volume|demand|(?:num|number of) order",
        unless=not_units,
    )
    not_fare = f"{_NOT_PAID}|{say.SALES}|{say.SUPPLY}|{say.REVENUE}|{say.DISCOUNT}|total|count|no|number"
    prices = draft.named(is_price, say.PRICE, unless=f"{_NOT_PAID}|total")
    prices.sort(key=lambda column: says(column, say.LIST))
    prices += draft.named(is_price, say.FARE, "^rate$|unit rate", unless=not_fare)
    prices = [column for column in prices if column not in totals]

    # Two columns whose product is the takings are the price and the units, whatever they are called.
    proven = [
        (price, units)
        for price, units, total in products
        if says(total, say.TAKINGS) and not says(total, NOT_TAKINGS) and {price, units} <= set(draft.free)
        if not says(price, _NOT_PAID) and price not in counts and units not in prices
        if units in counts or price in prices or (units.whole and not price.whole)
    ]
    paid = [price for price, _ in proven if not says(price, say.LIST)]
    counts = [units for _, units in proven] + sorted(counts, key=lambda column: _is_pack_size(draft, column))
    if "revenue" not in draft.roles:
        draft.give("price", [*paid, *prices, *(price for price, _ in proven)])
        draft.take("price", is_share_paid, say.DISCOUNT)
    counts = [column for column in dict.fromkeys(counts) if column in draft.free]
    if not proven:
        counts = _without_bundle_size(draft, counts)
    draft.give("sales", counts)
    if others := [c.name for c in counts[1:] if c.whole and not proven and "price" in draft.roles]:
        draft.remarks.append(f"{listed(others)} could also be the units sold.")
    draft.take("reference_price", is_price, f"(?:{say.LIST}) ?(?:{say.PRICE})|msrp|rrp|uvp")
    draft.take("min_price", is_amount, f"(?:min|minimum|floor) ?(?:{say.PRICE})|price floor")
    draft.take("max_price", is_price, f"(?:max|maximum|ceiling) ?(?:{say.PRICE})|price ceiling")


def agree(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two amounts are the same but for rounding, on nearly every row where either is not zero."""
    telling = np.isfinite(first) & np.isfinite(second) & ((first != 0) | (second != 0))
    return bool(telling.any() and np.isclose(first[telling], second[telling], rtol=0.005).mean() > 0.95)


def is_amount(column: Profile) -> bool:
    return column.kind == "number" and bool((column.known > 0).any() and np.median(column.known) >= 0)


def _without_bundle_size(draft: Draft, counts: list[Profile]) -> list[Profile]:
    """Of two counts, one with a few values that the price follows is the number of units it is for."""
    for size in counts if "price" in draft.roles else ():
        others = [c for c in counts if c is not size and c.distinct > 2 * size.distinct]
        if (others or "sales" in draft.roles) and size.whole and grows(draft, draft.roles["price"], size):
            draft.give("price_units", [size])
            return others
    return counts


def _is_pack_size(draft: Draft, column: Profile) -> bool:
    """It is the same on all of a series' rows."""
    order, follows = draft.by_series()
    return not np.diff(column.codes[order])[follows[1:]].any()


def grows(draft: Draft, amount: Profile, units: Profile) -> bool:
    order, follows = draft.by_series()
    return grows_with(amount.numbers[order], units.numbers[order], follows)


def _products(columns: list[Profile]) -> list[tuple[Profile, Profile, Profile]]:
    """Each two columns, in both orders, whose product is a third."""
    amounts = sorted(
        (c for c in columns if is_price(c) and c.distinct > 1), key=lambda c: not says(c, say.AMOUNT)
    )
    cells = {column: column.values[:: 1 + len(column.values) // _ENOUGH] for column in amounts[:_MOST_PAIRED]}
    return [
        triple
        for number, first in enumerate(cells)
        for second in list(cells)[:number]
        for total in cells
        if total not in (first, second) and agree(cells[total], cells[first] * cells[second])
        if not any(agree(cells[total], cells[factor]) for factor in (first, second))
        if not any(np.nanmax(cells[factor]) <= 1 for factor in (first, second))  # a share of an amount
        for triple in ((first, second, total), (second, first, total))
    ]


def is_price(column: Profile) -> bool:
    return is_amount(column) and not column.binary


def is_share_paid(column: Profile) -> bool:
    """A discount written as 0.9 for a tenth off is the price, in units of the list price."""
    return is_price(column) and 0.5 < np.median(column.known) <= 1 and column.known.max() < 2


def _is_flag(column: Profile) -> bool:
    return column.kind in ("flag", "number") and column.known.size > 0 and not says(column, say.COST)


def _is_mostly_zero(column: Profile) -> bool:
    """Hours out of stock are most often none; hours in stock are not."""
    return is_amount(column) and pd.Series(column.known).mode()[0] == 0
