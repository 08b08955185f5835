"""Raw rows as typed rows. None is dropped: a row that cannot be used says why in `problem`."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from pricelearn.config.data import Input
from pricelearn.logs.public_holidays import with_holidays
from pricelearn.logs.roles import NOT_NEGATIVE, POSITIVE
from pricelearn.logs.schema import (
    COMPETITOR,
    FAMILY,
    FILE,
    IN_CURRENCY,
    INGREDIENTS,
    ORDERED,
    RULE_KEYS,
    SERIES,
    SIZE,
    TYPED,
    Schema,
)
from pricelearn.logs.scope_matching import PICKED_BY, with_scopes
from pricelearn.logs.set_aside import Filters, Reasons
from pricelearn.logs.sheet_schema import as_written, is_sheet
from pricelearn.logs.sizes import is_unreadable
from pricelearn.logs.unit_prices import DIGITS, OWN_PRICE, bundle_sizes, per_unit, tax_shares, unit_prices
from pricelearn.logs.vocabulary import DEAL_PRICE, says
from pricelearn.tables import Table, size_limits
from pricelearn.tables.names import find_column, look_alikes, matches
from pricelearn.tables.values import Parser

Purpose = Literal["log", "pricing"]
# The roles that a table to be priced lacks.
AFTERWARDS = ("sales", "revenue", "stockout", "stockout_hours", "open_hours", "propensity", "line_cost")

_CODES = (*SERIES, "category", "currency", "title", "year", "month")
_DATES = ("date", "sell_by")
_ROLE_OF = {name: role for role, name in TYPED.items()}
# These may be NaN in a row with no problem. In a log, `clean` has a rule for a missing price.
_OPTIONAL = (
    *("price", "stockout", "propensity", "reference_price", "current_price", "min_price", "max_price"),
    *("stockout_hours", "category", "sell_by", "salvage", "regular_price", "deal", "funding", "title"),
    *INGREDIENTS,
)
_LARGEST = 1e12  # a barcode in the wrong column is larger
_ROUNDED = r"\d(?:[.,]\d+)?E\+\d\d"  # saved as 4.00638E+12, a barcode is the same as its neighbours


def read_rows(
    table: Table, schema: Schema, purpose: Purpose, extra: Mapping[str, str] | None = None
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Pairs of a raw batch and its typed batch, with one index. A table with no rows gives one empty pair.

    `extra` maps further names in the typed batch to numeric columns, whose empty cells are NaN.
    """
    schema = as_written(table, schema) if purpose == "pricing" else schema
    sources = _sources(table, schema, purpose)
    if purpose == "pricing" and is_sheet(table.columns) and ORDERED in table.columns:
        sources[ORDERED] = ORDERED
    for name, column in (extra or {}).items():
        sources[name] = find_column(column, table.columns, table.name, f"the {name.replace('_', ' ')} option")
    is_log, parser = purpose == "log", Parser(table)
    filters = Filters(table, schema.input if is_log else Input())
    uncounted = [TYPED[role] for role in ("title", "year", "month")]
    codes = [name for name in sources if _is_code(name, schema) and name not in uncounted]
    categories = {name: set[str]() for name in codes if is_log}
    when = [sources[TYPED[role]] for role in ("year", "month", "date") if TYPED[role] in sources]
    for raw in table.batches([*sources.values(), *filters.columns] if is_log else None):
        reasons = filters.reasons(raw)
        written = {name: parser.joined(raw, when if name == "date" else [sources[name]]) for name in sources}
        cells = {name: _cells(written[name], name, schema, is_log, parser, reasons) for name in sources}
        typed = _typed(cells, sources, schema, is_log, reasons)
        if is_log and len(table.parts) > 1:
            typed[FILE] = table.files_by_name(raw.index)
        for name, seen in categories.items():
            seen.update(typed[name].dropna().unique())
            subject = f"{table.name}: column `{sources[name]}`"
            mend = "Use a coarser column, or leave it out."
            size_limits.check(len(seen), size_limits.CATEGORIES, subject, "categories or more", mend)
        yield raw, with_holidays(with_scopes(typed, schema.scopes), schema.input.country)
    for name, seen in categories.items():
        if alike := look_alikes(seen):
            table.note(
                f"`{sources[name]}` has codes that differ only in case, spacing or leading zeros, kept "
                f"apart: {alike}"
            )


def _is_code(name: str, schema: Schema) -> bool:
    if name in _ROLE_OF:
        return _ROLE_OF[name] in _CODES
    return _kind(name) in (FAMILY, SIZE, PICKED_BY) or name in (*schema.categorical, *schema.price_keys)


def _kind(name: str) -> str:
    """A rule's typed name, also for a column that a scope reads in its place."""
    return name.partition(": ")[0]


def _sources(table: Table, schema: Schema, purpose: Purpose) -> dict[str, str]:
    """Each typed column's source in this table, which may spell it differently from the log."""
    roles = schema.role_columns()
    if purpose == "pricing" and not schema.sparse:
        absent = {role for role, column in roles.items() if len(matches(column, table.columns)) != 1}
        unread = {*AFTERWARDS, "funding", *absent & {"regular_price", "deal", "title"}}
        if absent & set(OWN_PRICE):
            unread |= {"price", "discount"}
        if "price_units" in absent:
            unread |= {"price_units", "regular_price"}
        if "line_cost" in roles and "unit_cost" in absent and not absent & {"line_cost", "sales"}:
            unread = unread - {"line_cost", "sales"} | {"unit_cost"}  # it is a log
        roles = {role: column for role, column in roles.items() if role not in unread}
    elif "line_cost" in roles:
        del roles["unit_cost"]
    keys = dict.fromkeys(schema.rule_columns, "`policy.scopes`") | RULE_KEYS
    keys |= dict.fromkeys(schema.price_keys, "`policy.one_price_per`")
    keys |= {TYPED[role]: f"`columns.{role}`" for role in roles}
    if schema.columns.line_cost:
        keys["unit_cost"] = "a table to be priced needs in place of what `columns.line_cost`"
    roles, sources = schema.price_keys | {TYPED[role]: column for role, column in roles.items()}, {}
    instruments = schema.instruments if purpose == "log" else {}
    keys = dict.fromkeys(instruments, "`columns.instruments`") | keys
    for name, column in (roles | schema.feature_columns() | instruments | schema.rule_columns).items():
        key = keys.get(name, "`columns.features`")
        sources[name] = find_column(column, table.columns, table.name, key)
        # One file of several may lack a feature, but not a column that every row needs.
        role = _ROLE_OF.get(name)
        needed = role not in _OPTIONAL or (purpose == "log" and role in ("price", "stockout", *INGREDIENTS))
        if name in roles and needed:
            table.require_everywhere(sources[name], key)
    return sources


def _cells(raw: pd.Series, name: str, schema: Schema, is_log: bool, parser: Parser, reasons: Reasons) -> Any:
    """One column's values. Rows whose cell cannot be right are given a reason."""
    column, role = raw.name, _ROLE_OF.get(name)
    values: Any
    if _is_code(name, schema):
        values = parser.codes(raw)
        if role in SERIES:
            is_rounded = pd.Series(values).str.fullmatch(_ROUNDED)
            reasons.reject(is_rounded, f"`{column}` is a long code that a spreadsheet rounded")
        if name == SIZE and not is_log:
            reasons.reject(is_unreadable(pd.Series(values)), f"`{column}` is not a size")
    elif role in _DATES:
        values, unreadable = parser.dates(raw, schema.input)
        reasons.reject(unreadable, f"`{column}` is not a date")
    else:
        flags = role in ("stockout", "deal") or (not role and name in (*schema.numeric, *schema.instruments))
        values, unreadable = parser.numbers(raw, flags)
        # A row can be learned from without the competitor's price, and priced without its own.
        is_hint = _kind(name) == COMPETITOR if is_log else role in OWN_PRICE and not schema.sparse
        if not is_hint:
            reasons.reject(unreadable, f"`{column}` is not {'a number, yes or no' if flags else 'a number'}")
        if role:
            reasons.reject(np.abs(values) > _LARGEST, f"`{column}` is too large to be true")
        if role in POSITIVE and not is_hint:
            reasons.reject(values <= 0, f"`{column}` is not above zero")
        if role in NOT_NEGATIVE:
            reasons.reject(values < 0, f"`{column}` is negative")
    if name in schema.price_keys or (role and role not in _OPTIONAL and not schema.sparse):
        reasons.reject(pd.isna(values), f"`{column}` is empty")
    return values


def _typed(
    cells: dict[str, Any], sources: dict[str, str], schema: Schema, is_log: bool, reasons: Reasons
) -> pd.DataFrame:
    """With the roles that numbers play, and all that follows from several columns."""
    index, columns = reasons.text.index, schema.columns
    roles = {_ROLE_OF[name]: values for name, values in cells.items() if name in _ROLE_OF}
    roles |= {role: np.full(len(index), amount) for role, amount in columns if isinstance(amount, float)}
    named = {role: f"`{sources.get(name, f'columns.{role}')}`" for role, name in TYPED.items()}
    _money(roles, named, schema, is_log, reasons)
    if "currency" in roles:  # a segment is learned alone, so money is never pooled across currencies
        own = roles.get("segment")
        roles["segment"] = roles["currency"] if own is None else own + IN_CURRENCY + roles["currency"]
    if "deal" in roles:
        roles["deal"] = np.sign(np.abs(roles["deal"]))
    if "stockout" in roles:
        roles["stockout"] = roles["stockout"] > 0
    if "stockout_hours" in roles:
        roles["stockout"] = (roles["stockout_hours"] > 0) | roles.get("stockout", False)
        excess = roles["stockout_hours"] > roles["open_hours"]
        reasons.reject(excess, f"{named['stockout_hours']} is above `columns.open_hours`")
    if "sell_by" in roles:
        day, last = (roles[role].astype("datetime64[D]") for role in _DATES)
        reasons.reject(day > last, f"{named['date']} is after the sell-by date in {named['sell_by']}")
    if "stock" in roles and not is_log:
        roles["stock"] = np.maximum(roles["stock"], 0)
    if "min_price" in roles and "max_price" in roles:
        crossed = roles["min_price"] > roles["max_price"]
        reasons.reject(crossed, f"{named['min_price']} is above {named['max_price']}")
    typed = {"source_row": index.to_numpy(np.int64)} | cells | {TYPED[role]: roles[role] for role in roles}
    spent = {TYPED[role] for role in INGREDIENTS} - schema.price_keys.keys()
    if not is_log and ("line_cost" in roles or isinstance(columns.sales, float)):
        spent.add("sales")
    kept = {name: values for name, values in typed.items() if name not in spent}
    return pd.DataFrame(kept | {"problem": reasons.text}, index=index, copy=False)


def _money(
    roles: dict[str, Any], named: dict[str, str], schema: Schema, is_log: bool, reasons: Reasons
) -> None:
    """Make the sales, stock, cost and prices in `roles` those of the unit that is priced."""
    unknown, discount_as = np.full(len(reasons.text), np.nan), schema.input.discount_as
    if "sales_units" in roles:
        roles |= {role: roles[role] / roles["sales_units"] for role in ("sales", "stock") if role in roles}
    if "line_cost" in roles:  # where nothing sold, `clean` takes the cost from the series' other rows
        roles["unit_cost"] = per_unit(np.abs(roles["line_cost"]), np.abs(roles["sales"]))
        is_lost = np.isnan(roles["unit_cost"]) & ~(is_log & (roles["sales"] == 0))
        reasons.reject(is_lost, f"{named['line_cost']} gives no cost for one unit")
    listed = roles.get("price", unknown)
    if "price" in roles and "regular_price" in roles and says(named["price"], DEAL_PRICE):
        listed = np.where(np.nan_to_num(listed) == 0, roles["regular_price"], listed)  # empty off deal
    if is_log or "price" in roles:
        units = roles["sales"] if is_log else unknown
        roles["price"] = unit_prices(roles | {"price": listed, "sales": units}, discount_as)
    if is_log and "discount" in roles:
        why = f"{named['discount']} is more than the price, with `input.discount_as` as `{discount_as}`"
        reasons.reject((listed > 0) & (roles["price"] < 0), why)
    if "regular_price" in roles:  # exports write zero where they have none
        regular = roles["regular_price"]
        if "price_units" in roles:
            regular = (regular / bundle_sizes(roles["price_units"])).round(DIGITS)
        roles["regular_price"] = np.where(regular > 0, regular, np.nan)
    if "funding" in roles and is_log:  # an empty cell is no money
        roles["funding"] = np.nan_to_num(roles["funding"])
    if "tax_rate" in roles:
        roles["tax_rate"] = tax_shares(roles["tax_rate"])
        reasons.reject(roles["tax_rate"] > 1, f"{named['tax_rate']} is above 100%")
