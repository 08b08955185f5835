"""Guessing column roles from their names and a sample of their cells, for the user to confirm."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pricelearn.config import validate
from pricelearn.config.data import Columns
from pricelearn.errors import InputError
from pricelearn.logformat import TRUTH_PREFIX
from pricelearn.logs.guessing import ties
from pricelearn.logs.guessing import vocabulary as say
from pricelearn.logs.guessing.vocabulary import says
from pricelearn.tables import Table
from pricelearn.tables.names import listed
from pricelearn.tables.profile import Profile, profile_columns

_TWIN = 0.98  # the rank correlation from which a column only restates another
_MOST_PAIRED = 60  # columns tried as the other factor of a product


class Guess(NamedTuple):
    columns: Columns
    one_price_per: list[str] | None = None


def guess_columns(table: Table) -> Columns:
    return guess_log(table).columns


def guess_log(table: Table) -> Guess:
    """Roles and features for the log in `table`. A generated log states its own."""
    stated = validate(Columns, table.header.get("columns") or {}, f"The metadata of {table.name}")
    if stated.price and stated.sales:
        return Guess(stated)
    free = [column for column in profile_columns(table) if not column.name.lower().startswith(TRUTH_PREFIX)]
    roles = _roles(free)
    for role, meaning in (("price", "the price of one unit"), ("sales", "the units sold")):
        if role not in roles:
            raise InputError(
                f"{table.name}: cannot tell which column holds {meaning}, among {listed(table.columns)}. "
                f"Rename it to `{role}`, or write a configuration that sets `columns.{role}`."
            )
    found = ties.stockout_hours(roles, free) | ties.sell_by(roles, free) | ties.category(roles, free)
    features = [column for column in free if _informs(column) and not _leaks(column, roles)]
    guess: dict[str, Any] = {role: column.name for role, column in roles.items()} | found
    if "stockout_hours" in found and guess["stockout"] == found["stockout_hours"]:
        del guess["stockout"]
    if says(roles["price"], say.DISCOUNT) and not says(roles["price"], say.PRICE):
        guess["reference_price"] = 1.0
    columns = Columns(
        **guess,
        features=[column.name for column in features],
        categorical=[c.name for c in features if c.kind == "number" and c.whole and says(c, say.CODE)],
    )
    return Guess(columns, ties.one_price_per(roles, free))


def _roles(free: list[Profile]) -> dict[str, Profile]:
    """Each role that some column fits. That column is taken out of `free`."""
    roles: dict[str, Profile] = {}

    def take(role: str, fits: Callable[[Profile], bool], *patterns: str, unless: str = say.NOT_OURS) -> None:
        """The earliest pattern wins, and then the name with the fewest other words."""
        for pattern in patterns if role not in roles else ():
            found = [c for c in free if says(c, pattern) and not says(c, unless) and fits(c)]
            if found:
                roles[role] = min(found, key=lambda column: say.other_words(column, pattern))
                free.remove(roles[role])
                return

    def is_units(column: Profile) -> bool:
        return _is_amount(column) and not column.money and not _is_revenue(column, roles.get("price"), free)

    def is_level(column: Profile) -> bool:
        return is_units(column) and not column.binary

    other_dates = f"{say.OTHER_DATES}|{say.SELL_BY}"
    take("date", lambda column: column.could_be_date, say.DATE, unless=other_dates)
    take("date", lambda column: column.kind == "date", ".*", unless=other_dates)
    take("stockout", _is_mostly_zero, say.HOURS_OUT, unless=f"in|{say.NOT_OURS}")
    take("stockout", _is_flag, say.STOCKOUT)
    take(
        "unit_cost",
        _is_amount,
        say.COST,
        unless=f"{say.NOT_OURS}|{say.STOCKOUT}|{say.SALVAGE}|total|holding|shipping",
    )
    not_paid = f"{say.NOT_OURS}|{say.LIMIT}|{say.COST}|{say.SALVAGE}|total|change"
    take("price", _is_price, say.PRICE, unless=f"{not_paid}|{say.LIST}")
    take("price", _is_price, say.PRICE, unless=not_paid)
    take(
        "price",
        _is_price,
        say.FARE,
        unless=f"{not_paid}|{say.SALES}|{say.SUPPLY}|{say.REVENUE}|count|no|number",
    )
    take("price", _is_share_paid, say.DISCOUNT)
    take("reference_price", _is_price, f"(?:{say.LIST}) ?(?:{say.PRICE})|msrp|rrp|uvp")
    take("min_price", _is_amount, f"(?:min|minimum|floor) ?(?:{say.PRICE})|price floor")
    take("max_price", _is_price, f"(?:max|maximum|ceiling) ?(?:{say.PRICE})|price ceiling")
    take("stock", is_level, say.STOCK, say.SUPPLY, unless=f"{say.NOT_UNITS}|safety|hour|minute")
    both = f"(?=.*\\b(?:{say.UNITS})s?\\b)(?=.*\\b(?:{say.SALES})s?\\b).*"
    take(
        "sales",
        is_units,
        both,
        "sold",
        say.UNITS,
        say.SALES,
        "volume|demand",
        unless=f"{say.NOT_UNITS}|{say.STOCK}",
    )
    take(
        "location",
        _is_label,
        f"(?:{say.LOCATION})(?: ?(?:id|code|no|nr|num|number|name))?$",
        unless=say.RIVAL,
    )
    take("item", _is_label, f"(?:{say.ITEM})(?: ?(?:id|code|no|nr|num|number))?$", unless=say.RIVAL)
    take(
        "item",
        _is_label,
        "stock ?code",
        "name|description|title",
        unless=f"{say.LOCATION}|customer|day|holiday",
    )
    if {"price", "sales", "unit_cost"} <= roles.keys() and _is_line_total(roles["unit_cost"], roles):
        del roles["unit_cost"]
    return roles


def _is_amount(column: Profile) -> bool:
    return column.kind == "number" and bool((column.known > 0).any() and np.median(column.known) >= 0)


def _is_price(column: Profile) -> bool:
    return _is_amount(column) and not column.binary


def _is_share_paid(column: Profile) -> bool:
    """A discount written as 0.9 for a tenth off is the price, in units of the list price."""
    return _is_price(column) and 0.5 < np.median(column.known) <= 1 and column.known.max() < 2


def _is_flag(column: Profile) -> bool:
    return column.kind in ("flag", "number") and column.known.size > 0 and not says(column, say.COST)


def _is_mostly_zero(column: Profile) -> bool:
    """Hours out of stock are most often none; hours in stock are not."""
    return _is_amount(column) and pd.Series(column.known).mode()[0] == 0


def _is_label(column: Profile) -> bool:
    return column.is_label


def _is_revenue(column: Profile, price: Profile | None, others: list[Profile]) -> bool:
    return price is not None and any(
        _agree(column.values, price.values * other.values)
        for other in others[:_MOST_PAIRED]
        if other is not column and other.distinct > 1
    )


def _is_line_total(cost: Profile, roles: dict[str, Profile]) -> bool:
    """Whether a cost is that of all the units sold: it varies less once divided by them."""
    units = roles["sales"].values
    sold = (units > 0) & (cost.values > 0) & (roles["price"].values > 0)
    if not sold.any():
        return False
    # Across items a cost follows the price, and within one item it does not.
    spreads = (np.log(cost.values[sold]), np.log(cost.values[sold] / roles["price"].values[sold]))
    return any(np.std(spread - np.log(units[sold])) < np.std(spread) / 2 for spread in spreads)


def _informs(column: Profile) -> bool:
    """Whether a column could tell one occasion from another without naming the row."""
    if column.kind not in ("number", "flag", "text") or column.distinct < 2:
        return False
    rows = len(column.values)
    if column.kind == "text" or says(column, say.CODE):
        return column.distinct <= rows / 2
    counter = column.whole and column.distinct == rows and (np.diff(column.values) > 0).all()
    return not counter


def _leaks(column: Profile, roles: dict[str, Profile]) -> bool:
    """Whether a column is known only once the price is set or the sales are in."""
    price, sales = roles["price"].values, roles["sales"].values
    beforehand = says(column, f"{say.RIVAL}|{say.EARLIER}")
    if column.kind == "text":
        return says(column, say.OUTCOME) and not beforehand
    if beforehand:
        return _agree(column.values, price) or _agree(column.values, sales)
    if says(
        column, f"{say.OUTCOME}|{say.FARE}|{say.COST}|{say.UNITS}|{say.SALES}|{say.AFTERWARDS}"
    ) and not says(column, say.PACK):
        return True
    outcomes = [price, sales, price * sales, (sales > 0).astype(float)]
    with np.errstate(divide="ignore", invalid="ignore"):
        if "stock" in roles:
            stock = roles["stock"].values
            outcomes += [sales / stock, stock - sales, (sales >= stock).astype(float)]
        if "unit_cost" in roles:
            margin = price - roles["unit_cost"].values
            outcomes += [margin, margin * sales, margin / price]
        if "reference_price" in roles:
            listed_price = roles["reference_price"].values
            outcomes += [price / listed_price, listed_price - price]
    if "stockout" in roles:
        outcomes.append(roles["stockout"].values)
    return any(_restates(column.values, outcome) for outcome in outcomes)


def _agree(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two amounts are the same but for rounding, on nearly every row where either is not zero."""
    telling = np.isfinite(first) & np.isfinite(second) & ((first != 0) | (second != 0))
    return bool(telling.any() and np.isclose(first[telling], second[telling], rtol=0.005).mean() > 0.95)


def _restates(first: np.ndarray, second: np.ndarray) -> bool:
    known = np.isfinite(first) & np.isfinite(second)
    if known.sum() < 10 or not np.ptp(first[known]) or not np.ptp(second[known]):
        return False
    ranks = [pd.Series(values[known]).rank() for values in (first, second)]
    return bool(abs(np.corrcoef(ranks)[0, 1]) > _TWIN)
