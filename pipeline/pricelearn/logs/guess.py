"""Guessing column roles from their names and a sample of their cells, for the user to confirm."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pricelearn.config import validate
from pricelearn.config.data import Columns
from pricelearn.errors import InputError
from pricelearn.logformat import TRUTH_PREFIX
from pricelearn.tables import Table
from pricelearn.tables.names import listed
from pricelearn.tables.profile import Profile, profile_columns

# Each pattern matches whole words of a name, in the singular or the plural.
_PRICE = r"\w*price|\w*preis|prix|precio|preco|prezzo|prijs|pris|cena"
_FARE = r"fare|ticket|tariff?|fee|adr|(?:room|daily|nightly) rate"
_COST = r"(?:unit)?cost|cogs|wholesale|purchase price|kosten|einkaufs\w+|ek|cout|cost[eo]|custo"
_LIST = r"list|regular|base|full|original|reference|normal|msrp|rrp|uvp"
_UNITS = r"unit|qty|quantity|quantite|quantidade|quantita|qtde?|cantidad|unidade|\w*menge|anzahl|stuck|aantal"
_SALES = r"sold|sale|venda|venta|vente|vendit[ae]|vend(?:u|ido|ida)|absatz|verkauft?|verkocht|booking|booked"
_STOCK = r"stock|inventory|on ?hand|soh|\w*bestand|estoque|existencia|inventario|giacenza|voorraad"
_SUPPLY = r"capacity|available|supply|allotment|total (?:seat|room)"
_STOCKOUT = r"stock ?out|out ?of ?stock|oos|sold ?out|ausverkauft|rupture|ruptura|agotado|esgotado|censored"
_DATE = r"date|\w*datum|data|fecha|dt|day|tag|jour|dia|timestamp|datetime|time|week|month|period"
_OTHER_DATES = r"launch|expiry|birth|loaded|updated|exported"
_ITEM = r"sku|upc|ean|gtin|plu|barcode|item|product|produ[ik]t|produc?to|prodotto|artic(?:le|ulo)|artikel\w*"
_LOCATION = r"store|shop|location|branch|outlet|site|filiale?|magasin|tienda|loja|negozio|winkel|hotel"
_CODE = r"id|code|key|no|nr|number|zip|postcode|category|class|group|type|department|dept|brand|region"
_REVENUE = (
    r"revenue|rev|turnover|gross(?:es)?|gmv|value|spend|income|takings|dollar|umsatz|erlos|ca|chiffre|receita"
    r"|faturamento|ingreso|importe|ricav[oi]|omzet|margin|marge|margem|margen|markup|profit|gewinn|lucro"
)
_DISCOUNT = r"discount|markdown|rebate|rabatt|remise|descuento|desconto|sconto|korting"
_AFTERWARDS = (
    r"demand|lost|return(?:ed)?|refund|waste|leftover|unsold|remaining|closing|ending|sell ?through|occupancy"
    r"|load factor|conversion|transaction|order|receipt|invoice|basket|customer count|tax|vat|total|amount"
)
_RIVAL = r"competitor|competition|comp|rival|other|fuel|oil"
_EARLIER = r"lag(?:ged)?|prev|previous|prior|yesterday|last (?:week|month|year)"
_LIMIT = r"min|minimum|floor|max|maximum|ceiling|top"
_SHARE = r"%|pct|percent|percentage|share|ratio|index"
_PACK = r"pack|size|weight"
_OUTCOME = f"{_PRICE}|{_STOCK}|{_STOCKOUT}|{_REVENUE}|{_DISCOUNT}"
_NOT_OURS = f"{_RIVAL}|{_EARLIER}|{_SHARE}|forecast|id|code"
_NOT_UNITS = f"{_PRICE}|{_COST}|{_REVENUE}|{_STOCKOUT}|{_NOT_OURS}|{_PACK}|date|lost|return(?:ed)?"

_TWIN = 0.98  # the rank correlation from which a column only restates another
_MOST_PAIRED = 60  # columns tried as the other factor of a product


def guess_columns(table: Table) -> Columns:
    """Roles and features for the log in `table`. A generated log states its own."""
    stated = validate(Columns, table.header.get("columns") or {}, f"The metadata of {table.name}")
    if stated.price and stated.sales:
        return stated
    free = [column for column in profile_columns(table) if not column.name.lower().startswith(TRUTH_PREFIX)]
    roles = _roles(free)
    for role, meaning in (("price", "the price of one unit"), ("sales", "the units sold")):
        if role not in roles:
            raise InputError(
                f"{table.name}: cannot tell which column holds {meaning}, among {listed(table.columns)}. "
                f"Rename it to `{role}`, or write a configuration that sets `columns.{role}`."
            )
    features = [column for column in free if _informs(column) and not _leaks(column, roles)]
    guess: dict[str, Any] = {role: column.name for role, column in roles.items()}
    if _says(roles["price"], _DISCOUNT) and not _says(roles["price"], _PRICE):
        guess["reference_price"] = 1.0
    return Columns(
        **guess,
        features=[column.name for column in features],
        categorical=[c.name for c in features if c.kind == "number" and c.whole and _says(c, _CODE)],
    )


def _roles(free: list[Profile]) -> dict[str, Profile]:
    """Each role that some column fits. That column is taken out of `free`."""
    roles: dict[str, Profile] = {}

    def take(role: str, fits: Callable[[Profile], bool], *patterns: str, unless: str = _NOT_OURS) -> None:
        """The earliest pattern wins, and then the name with the fewest other words."""
        for pattern in patterns if role not in roles else ():
            found = [c for c in free if _says(c, pattern) and not _says(c, unless) and fits(c)]
            if found:
                roles[role] = min(
                    found, key=lambda column: len(_whole(pattern).sub("", column.words).split())
                )
                free.remove(roles[role])
                return

    def is_units(column: Profile) -> bool:
        return _is_amount(column) and not column.money and not _is_revenue(column, roles.get("price"), free)

    def is_level(column: Profile) -> bool:
        return is_units(column) and not column.binary

    take("date", lambda column: column.could_be_date, _DATE, unless=_OTHER_DATES)
    take("date", lambda column: column.kind == "date", ".*", unless=_OTHER_DATES)
    take("stockout", _is_flag, _STOCKOUT)
    take("stockout", _is_mostly_zero, "(?=.*stock).*(?:hour|minute).*", unless=f"in|{_NOT_OURS}")
    take("unit_cost", _is_amount, _COST, unless=f"{_NOT_OURS}|{_STOCKOUT}|total|holding|shipping")
    not_paid = f"{_NOT_OURS}|{_LIMIT}|{_COST}|total|change"
    take("price", _is_price, _PRICE, unless=f"{not_paid}|{_LIST}")
    take("price", _is_price, _PRICE, unless=not_paid)
    take("price", _is_price, _FARE, unless=f"{not_paid}|{_SALES}|{_SUPPLY}|{_REVENUE}|count|no|number")
    take("price", _is_share_paid, _DISCOUNT)
    take("reference_price", _is_price, f"(?:{_LIST}) ?(?:{_PRICE})|msrp|rrp|uvp")
    take("min_price", _is_amount, f"(?:min|minimum|floor) ?(?:{_PRICE})|price floor")
    take("max_price", _is_price, f"(?:max|maximum|ceiling) ?(?:{_PRICE})|price ceiling")
    take("stock", is_level, _STOCK, _SUPPLY, unless=f"{_NOT_UNITS}|safety|hour|minute")
    both = f"(?=.*\\b(?:{_UNITS})s?\\b)(?=.*\\b(?:{_SALES})s?\\b).*"
    take("sales", is_units, both, "sold", _UNITS, _SALES, "volume|demand", unless=f"{_NOT_UNITS}|{_STOCK}")
    take("location", _is_label, f"(?:{_LOCATION})(?: ?(?:id|code|no|nr|num|number|name))?$", unless=_RIVAL)
    take("item", _is_label, f"(?:{_ITEM})(?: ?(?:id|code|no|nr|num|number))?$", unless=_RIVAL)
    take(
        "item", _is_label, "stock ?code", "name|description|title", unless=f"{_LOCATION}|customer|day|holiday"
    )
    if {"price", "sales", "unit_cost"} <= roles.keys() and _is_line_total(roles["unit_cost"], roles):
        del roles["unit_cost"]
    return roles


def _whole(pattern: str) -> re.Pattern[str]:
    return re.compile(f"(?:^| )(?:{pattern})s?(?= |$)")


def _says(column: Profile, pattern: str) -> bool:
    return bool(_whole(pattern).search(column.words))


def _is_amount(column: Profile) -> bool:
    return column.kind == "number" and bool((column.known > 0).any() and np.median(column.known) >= 0)


def _is_price(column: Profile) -> bool:
    return _is_amount(column) and not column.binary


def _is_share_paid(column: Profile) -> bool:
    """A discount written as 0.9 for a tenth off is the price, in units of the list price."""
    return _is_price(column) and 0.5 < np.median(column.known) <= 1 and column.known.max() < 2


def _is_flag(column: Profile) -> bool:
    return column.kind in ("flag", "number") and column.known.size > 0 and not _says(column, _COST)


def _is_mostly_zero(column: Profile) -> bool:
    """Hours out of stock are most often none; hours in stock are not."""
    return _is_amount(column) and pd.Series(column.known).mode()[0] == 0


def _is_label(column: Profile) -> bool:
    return column.distinct > 0 and (column.kind == "text" or (column.kind == "number" and column.whole))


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
    if column.kind == "text" or _says(column, _CODE):
        return column.distinct <= rows / 2
    counter = column.whole and column.distinct == rows and (np.diff(column.values) > 0).all()
    return not counter


def _leaks(column: Profile, roles: dict[str, Profile]) -> bool:
    """Whether a column is known only once the price is set or the sales are in."""
    price, sales = roles["price"].values, roles["sales"].values
    beforehand = _says(column, f"{_RIVAL}|{_EARLIER}")
    if column.kind == "text":
        return _says(column, _OUTCOME) and not beforehand
    if beforehand:
        return _agree(column.values, price) or _agree(column.values, sales)
    if _says(column, f"{_OUTCOME}|{_FARE}|{_COST}|{_UNITS}|{_SALES}|{_AFTERWARDS}") and not _says(
        column, _PACK
    ):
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
