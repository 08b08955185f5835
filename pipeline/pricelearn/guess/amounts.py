"""The price, the units and the other amounts: by the arithmetic between columns, and then by their names."""

import itertools

import numpy as np
import pandas as pd

from pricelearn.guess.arithmetic import Product, agree, is_amount, is_price
from pricelearn.guess.draft import Draft
from pricelearn.logs import vocabulary as say
from pricelearn.logs.unit_prices import grows_with
from pricelearn.logs.vocabulary import says
from pricelearn.tables.names import listed, words
from pricelearn.tables.profile import Profile


def find_stock(draft: Draft) -> None:
    # Hours out of stock are most often none; hours in stock are not.
    hours = draft.named(is_amount, say.HOURS_OUT, unless=f"in|{say.NOT_OURS}")
    draft.give("stockout", [column for column in hours if pd.Series(column.known).mode()[0] == 0])
    draft.take(
        "stockout", lambda c: c.kind in ("flag", "number"), say.STOCKOUT, unless=f"{say.COST}|{say.NOT_OURS}"
    )
    totals = {product.total for product in draft.products}
    not_stock = f"{say.NOT_UNITS}|safety|hour|minute"
    stocks = [
        c
        for c in draft.named(is_price, say.STOCK, say.SUPPLY, unless=not_stock)
        if not c.money and c not in totals
    ]
    draft.give("stock", sorted(stocks, key=lambda c: c not in draft.sums))  # what was sold and what was left


def find_price_and_units(draft: Draft) -> None:
    """Names only propose columns. The file's own arithmetic chooses, wherever it has any."""
    totals = {product.total for product in draft.products}
    prices = [c for c in _prices(draft) if c not in totals]
    # `Unit` and `Sold at` sound like counts. But a price has cents, and changes less often than its count.
    priced = [p for p in draft.products if p.second.whole and not p.first.whole and p.second not in prices]
    each = {p.first for p in priced if draft.varies(p.first) < draft.varies(p.second)}
    counts = [c for c in _counts(draft) if c not in totals and not (c in each and says(c, say.VAGUE))]
    # Two columns whose product is the takings are the price and the units, whatever they are called.
    proven = [product for product in draft.products if _is_takings(draft, product, prices, counts)]
    if "revenue" not in draft.roles:
        factors = [product.first for product in proven]
        draft.give("price", [*(c for c in factors if not says(c, say.LIST)), *prices, *factors])
        draft.take("price", is_share_paid, say.DISCOUNT)
    if proven:
        _by_product(draft, proven[0], prices, counts)
    else:
        _by_name_alone(draft, [c for c in counts if c in draft.free])
    draft.take("min_price", is_amount, f"(?:min|minimum|floor) ?(?:{say.PRICE})|price floor")
    draft.take("max_price", is_price, f"(?:max|maximum|ceiling) ?(?:{say.PRICE})|price ceiling")


def _by_product(draft: Draft, product: Product, prices: list[Profile], counts: list[Profile]) -> None:
    price, units, total, scale, _ = product
    draft.give("sales", [units])
    if (prices and price not in prices and prices[0] in draft.free) or (counts and units not in counts):
        draft.remarks.append(f"Confirm that `{total.name}`, `{price.name}` times `{units.name}`, is takings.")
    # The units may be in grams, and the price for a kilogram.
    in_cents = (scale == 100 and price.whole) or scale == 0.01
    if scale != 1 and not in_cents and not says(total, "k|thousand|000"):
        draft.numbers.setdefault("sales_units", scale)
        draft.remarks.append(f"`{total.name}` shows that `{price.name}` is for {scale:g} of `{units.name}`.")


def _by_name_alone(draft: Draft, counts: list[Profile]) -> None:
    counts = _without_takings(draft, _without_bundle_size(draft, counts))
    draft.give("sales", counts)
    if not (units := draft.roles.get("sales")):
        return
    price = draft.roles.get("price")
    if price and (others := [c.name for c in counts[1:] if c.whole and c not in draft.sums.get(units, ())]):
        draft.remarks.append(f"{listed(others)} could also be the units sold.")
    if says(units, say.VAGUE) and not (units.whole or says(units, "unit")):
        draft.remarks.append(f"`{units.name}` has fractions. If it is money, mend `columns.sales`.")
    if says(units, say.GRAMS) and (not price or says(price, say.KILOS)):
        draft.numbers.setdefault("sales_units", 1000.0)


def _without_takings(draft: Draft, counts: list[Profile]) -> list[Profile]:
    """`Sales` may be money. It is then near a list price times a count, and far from either alone."""
    prices = [draft.roles["price"]] if "price" in draft.roles else draft.named(is_price, say.ADVISED)
    for total, price in itertools.product(counts[:1], prices):
        for units in (c for c in draft.free if is_price(c) and c not in (total, price)):
            cells = np.array([total.values, price.values, units.values])
            takings, each, count = np.log(cells[:, (cells > 0).all(axis=0)])
            together, *alone = (np.abs(takings - guess).sum() for guess in (each + count, each, count))
            if together < min(alone) / 2 and together < 0.4 * len(takings) and draft.grows(total, units):
                return [units]
        # With no count beside it, it is a whole number of times the price, as one more would not be.
        sold = (total.values > 0) & (price.values > 0)
        own, other = ((total.values[sold] + more + 0.005) % price.values[sold] < 0.01 for more in (0, 1))
        if own.sum() > max(10, 0.9 * sold.sum(), 2 * other.sum()):
            draft.remarks.append(f"`{total.name}` is a multiple of `{price.name}`, so it is taken for money.")
            return counts[1:]
    return counts


def _prices(draft: Draft) -> list[Profile]:
    """What may be the price paid, the likeliest first."""
    prices = draft.named(is_price, say.PRICE, unless=f"{say.NOT_PAID}|total")
    prices.sort(key=lambda column: says(column, say.LIST))
    not_fare = f"{say.NOT_PAID}|{say.SALES}|{say.SUPPLY}|{say.REVENUE}|{say.DISCOUNT}|total|count|no|number"
    return prices + draft.named(is_price, say.FARE, "^rate$|unit rate", unless=not_fare)


def _counts(draft: Draft) -> list[Profile]:
    """What may be the units sold, the likeliest first."""
    both = f"(?=.*\\b(?:{say.UNITS})s?\\b)(?=.*\\b(?:{say.SALES})s?\\b).*"
    names = both, "sold", say.UNITS, say.MOVEMENT, say.SALES, "volume|demand|(?:num|number of) order"
    unless = f"{say.NOT_UNITS}|{say.STOCK}|{say.DISCOUNT}|{say.DEAL}|per|case"
    counts = draft.named(lambda column: is_amount(column) and not column.money, *names, unless=unless)
    wholes = [
        total
        for total, parts in draft.sums.items()
        if total in draft.free and total.whole and (set(parts) & set(counts) or not counts)
        if (total in counts or says(total, "total|all") or not counts)
        and not any(says(c, say.AFTERWARDS) for c in parts)
    ]
    return wholes + sorted(counts, key=lambda column: not draft.varies(column))  # else it is a pack's size


def _is_takings(draft: Draft, product: Product, prices: list[Profile], counts: list[Profile]) -> bool:
    """Whether this is the price times the units, in that order."""
    price, units, total = product[:3]
    for role, column in (("price", price), ("sales", units)):
        if column not in draft.free and draft.roles.get(role) is not column:
            return False
    if says(total, say.NOT_TAKINGS) or says(price, say.NOT_PAID) or price in counts or units in prices:
        return False
    # Anything can be multiplied by a price or a count, as in `Waste value` or `Total weight`.
    own = {word[:6] for word in words(total.name) if not says(word, say.AMOUNT)}
    for factor, named in ((price, prices), (units, counts)):
        if named and factor not in named and own & {word[:6] for word in words(factor.name)}:
            return False
    if price in prices or price is draft.roles.get("price"):
        return True
    is_likely = units in counts or (units.whole and not price.whole and draft.varies(units) > 0)
    has_rival = prices or any(say.is_total(c) and is_price(c) for c in draft.free)
    return is_likely and (say.is_total(total) or not has_rival)


def _without_bundle_size(draft: Draft, counts: list[Profile]) -> list[Profile]:
    """Of two counts, one with a few values that the price follows is the number of units it is for."""
    for size in counts if "price" in draft.roles else ():
        others = [c for c in counts if c is not size and c.distinct > 2 * size.distinct]
        if (others or "sales" in draft.roles) and size.whole and draft.grows(draft.roles["price"], size):
            draft.give("price_units", [size])
            return others
    return counts


def find_cost(draft: Draft) -> None:
    """Of one unit, or else of the whole line."""
    if draft.roles.keys() & {"unit_cost", "line_cost"} or "unit_cost" in draft.numbers:
        return
    unless = f"{say.NOT_OURS}|{say.STOCKOUT}|{say.SALVAGE}|{say.CHARGES}|holding"
    costs = draft.named(is_amount, say.COST, unless=unless)
    if "sales" not in draft.roles:
        draft.give("unit_cost", costs)
        return
    units, price = draft.units(), draft.paid()
    # What is left of the takings once the profit is taken off is the cost, whatever it is called.
    for total, parts in draft.sums.items():
        if len(parts) == 2 and agree(total.values, price * units) and any(says(c, say.PROFIT) for c in parts):
            costs += [c for c in parts if c in draft.free and not says(c, f"{say.PROFIT}|{say.TAX}")]
    for cost in [column for column in costs if agree(column.values, price * units)]:
        draft.remarks.append(f"`{cost.name}` equals the price times the units, so it is not used as a cost.")
        costs = [column for column in costs if column is not cost]
    lines = [cost for cost in costs if _is_for_line(draft, cost)]
    sales = draft.roles["sales"].numbers  # accounts may write a line's cost with a minus sign
    lines += draft.named(lambda c: grows_with(-c.numbers, sales, draft.series()), say.COST, unless=unless)
    draft.give("unit_cost", [cost for cost in costs if cost not in lines and not says(cost, "total")])
    if "unit_cost" not in draft.roles:
        draft.give("line_cost", lines)


def _is_for_line(draft: Draft, cost: Profile) -> bool:
    """It grows with the units, or is above the price and varies less once it is divided by them."""
    units, price = draft.units(), draft.paid()
    sold = (units > 0) & (cost.values > 0) & (price > 0)
    ratio, several = np.log(cost.values[sold] / price[sold]), np.log(units[sold])
    is_above = (several > 0).any() and np.median(ratio[several > 0]) > 0
    return draft.grows(cost) or (is_above and np.std(ratio - several) < np.std(ratio))


def is_share_paid(column: Profile) -> bool:
    """A discount written as 0.9 for a tenth off is the price, in units of the list price."""
    return is_price(column) and 0.5 < np.median(column.known) <= 1 and column.known.max() < 2
