"""Raw rows as typed rows. None is dropped: a row that cannot be used says why in `problem`."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pricelearn.logs.filters import Filters
from pricelearn.logs.public_holidays import with_holidays
from pricelearn.logs.schema import (
    CATEGORY,
    COMPETITOR,
    CURRENCY,
    DEAL,
    FAMILY,
    IN_CURRENCY,
    INGREDIENTS,
    LINE_COST,
    MONTH,
    OPEN_HOURS,
    ORDERED,
    REGULAR_PRICE,
    RULE_KEYS,
    SALES_UNITS,
    SALVAGE,
    SELL_BY,
    SERIES,
    SIZE,
    STOCKOUT_HOURS,
    TAX_RATE,
    TITLE,
    TYPED,
    YEAR,
    Schema,
)
from pricelearn.logs.sheet_schema import as_written, is_sheet
from pricelearn.logs.sizes import is_unreadable
from pricelearn.logs.unit_prices import OWN_PRICE, per_unit, regular_prices, tax_shares, unit_prices
from pricelearn.logs.vocabulary import DEAL_PRICE, says
from pricelearn.tables import Table, size_limits
from pricelearn.tables.arrays import TEXT, matching, to_arrow
from pricelearn.tables.names import find_column, look_alikes, matches
from pricelearn.tables.values import Parser

Purpose = Literal["log", "pricing"]
# The roles that a table to be priced lacks.
AFTERWARDS = ("sales", "revenue", "stockout", "stockout_hours", "open_hours", "propensity", "line_cost")

# These may be NaN in a row with no problem. In a log, `clean` has a rule for a missing price.
_OPTIONAL = (
    *("price", "stockout", "propensity", "reference_price", "current_price", "min_price", "max_price"),
    *(STOCKOUT_HOURS, CATEGORY, SELL_BY, SALVAGE, REGULAR_PRICE, DEAL, TITLE, *INGREDIENTS),
)
_POSITIVE = ("propensity", "reference_price", "current_price", "max_price", OPEN_HOURS)
_NOT_NEGATIVE = ("unit_cost", "stockout_cost", "min_price", STOCKOUT_HOURS, TAX_RATE)
_DATES = ("date", SELL_BY)
_TYPED_ROLES = set(TYPED.values())
_LARGEST = 1e12  # a barcode in the wrong column is larger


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
    parser = Parser(table)
    codes = [name for name in sources if _is_code(name, schema) and name not in (*INGREDIENTS, TITLE)]
    categories = {name: pa.array([], TEXT) for name in codes if purpose == "log"}
    filters = Filters(table, schema.input) if purpose == "log" else None
    for raw in table.batches([*sources.values(), *filters.columns] if filters else None):
        problems = _Problems(len(raw))
        for rows, reason in filters.unwanted(raw) if filters else ():
            problems.note(rows, reason)
        typed = _typed(raw, sources, schema, purpose, parser, problems)
        for name, seen in categories.items():
            categories[name] = pc.unique(pa.concat_arrays([seen, to_arrow(typed[name]).cast(TEXT)]))
            subject, mend = (
                f"{table.name}: column `{sources[name]}`",
                "Use a coarser column, or leave it out.",
            )
            size_limits.check(
                len(categories[name]), size_limits.CATEGORIES, subject, "categories or more", mend
            )
        yield raw, typed
    for name, seen in categories.items():
        if alike := look_alikes(seen):
            table.note(
                f"`{sources[name]}` has codes that differ only in case or spacing, kept apart: {alike}"
            )


def _is_code(name: str, schema: Schema) -> bool:
    is_key = name in schema.price_keys and name not in _TYPED_ROLES
    codes = (*SERIES, CATEGORY, CURRENCY, TITLE, YEAR, MONTH, FAMILY, SIZE)
    return name in codes or name in schema.categorical or is_key


def _sources(table: Table, schema: Schema, purpose: Purpose) -> dict[str, str]:
    """Each typed column's source in this table, which may spell it differently from the log."""
    roles = schema.role_columns()
    if purpose == "pricing" and not schema.sparse:
        absent = {role for role, column in roles.items() if len(matches(column, table.columns)) != 1}
        unread = {*AFTERWARDS, *absent & {"regular_price", "deal", "title"}}
        if absent & set(OWN_PRICE):
            unread |= {"price", "discount"}
        if "price_units" in absent:
            unread |= {"price_units", "regular_price"}
        if "line_cost" in roles and "unit_cost" in absent and not absent & {"line_cost", "sales"}:
            unread = unread - {"line_cost", "sales"} | {"unit_cost"}  # it is a log
        roles = {role: column for role, column in roles.items() if role not in unread}
    elif "line_cost" in roles:
        del roles["unit_cost"]
    keys = dict.fromkeys(schema.price_keys, "`policy.one_price_per`") | RULE_KEYS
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
        needed = name not in _OPTIONAL or (purpose == "log" and name in ("price", "stockout", *INGREDIENTS))
        if name in roles and needed:
            table.require_everywhere(sources[name], key)
    return sources


def _rounded(codes: pd.api.extensions.ExtensionArray) -> np.ndarray:
    """Saved as 4.00638E+12, a barcode is the same as its neighbours."""
    encoded = to_arrow(pd.Series(codes)).dictionary_encode("encode")
    return matching(encoded.dictionary, r"^\d(?:[.,]\d+)?E\+\d\d$")[encoded.indices.to_numpy()]


class _Problems:
    """The first thing found wrong with each row."""

    def __init__(self, rows: int) -> None:
        self._reasons = [""]
        self._codes = np.zeros(rows, np.int32)

    def note(self, rows: np.ndarray, reason: str) -> None:
        if rows.any():
            self._codes[rows & (self._codes == 0)] = len(self._reasons)
            self._reasons.append(reason)

    def column(self) -> pd.api.extensions.ExtensionArray:
        return pd.array(pa.array(self._reasons, TEXT).take(self._codes), dtype="str")


def _typed(
    raw: pd.DataFrame,
    sources: dict[str, str],
    schema: Schema,
    purpose: Purpose,
    parser: Parser,
    problems: _Problems,
) -> pd.DataFrame:
    typed: dict[str, Any] = {"source_row": raw.index.to_numpy(np.int64)}
    for name, column in sources.items():
        is_hint = purpose == "pricing" and name in map(TYPED.get, OWN_PRICE)  # a row can be priced without it
        is_hint &= not schema.sparse
        is_hint |= purpose == "log" and name == COMPETITOR  # or learned from
        if _is_code(name, schema):
            typed[name] = parser.codes(raw[column])
            if name in SERIES:
                problems.note(_rounded(typed[name]), f"`{column}` is a long code that a spreadsheet rounded")
            if name == SIZE and purpose == "pricing":
                problems.note(is_unreadable(pd.Series(typed[name])), f"`{column}` is not a size")
        elif name in _DATES:
            parts = [sources[part] for part in (YEAR, MONTH) if part in sources and name == "date"]
            typed[name], unreadable = parser.dates(parser.joined(raw, [*parts, column]), schema.input)
            problems.note(unreadable, f"`{column}` is not a date")
        else:
            flags = name in ("stockout", DEAL, *schema.numeric, *schema.instruments) and name != "unit_cost"
            typed[name], unreadable = parser.numbers(raw[column], flags)
            if not is_hint:
                problems.note(
                    unreadable, f"`{column}` is not {'a number, yes or no' if flags else 'a number'}"
                )
        if name in schema.price_keys or (
            name in _TYPED_ROLES and name not in _OPTIONAL and not schema.sparse
        ):
            problems.note(pd.isna(typed[name]), f"`{column}` is empty")
        if name in _TYPED_ROLES and name not in _DATES and not _is_code(name, schema):
            problems.note(np.abs(typed[name]) > _LARGEST, f"`{column}` is too large to be true")
        if name in _POSITIVE:
            problems.note(typed[name] <= 0, f"`{column}` is not above zero")
        if name in _NOT_NEGATIVE:
            problems.note(typed[name] < 0, f"`{column}` is negative")
    for role, name in TYPED.items():
        if isinstance(amount := getattr(schema.columns, role), float):
            typed[name] = np.full(len(raw), amount)
    for name in typed.keys() & {"sales", "stock"} if SALES_UNITS in typed else ():
        typed[name] = typed[name] / typed[SALES_UNITS]
    if LINE_COST in typed:  # where nothing sold, `clean` takes the cost from the series' other rows
        units = typed["sales"] if purpose == "log" else typed.pop("sales")
        typed["unit_cost"] = per_unit(np.abs(typed[LINE_COST]), np.abs(units))
        unknown = np.isnan(typed["unit_cost"]) & ((units != 0) | (purpose == "pricing"))
        problems.note(unknown, f"`{sources[LINE_COST]}` gives no cost for one unit")
    if CURRENCY in typed:  # a segment is learned alone, so money is never pooled across currencies
        own = typed.get("segment")
        typed["segment"] = typed[CURRENCY] if own is None else own + IN_CURRENCY + typed[CURRENCY]
    if {"price", REGULAR_PRICE} <= sources.keys() and says(sources["price"], DEAL_PRICE):
        typed["price"] = np.where(np.nan_to_num(typed["price"]) == 0, typed[REGULAR_PRICE], typed["price"])
    if purpose == "log" or "price" in typed:
        typed["price"], faults = unit_prices(typed, sources, schema.input.discount_as)
        for rows, reason in faults if purpose == "log" else ():
            problems.note(rows, reason)
    if REGULAR_PRICE in typed:
        typed[REGULAR_PRICE] = regular_prices(typed)
    if DEAL in typed:
        typed[DEAL] = np.sign(np.abs(typed[DEAL]))
    if TAX_RATE in typed:
        typed[TAX_RATE] = tax_shares(typed[TAX_RATE])
        problems.note(typed[TAX_RATE] > 1, f"`{sources.get(TAX_RATE, 'columns.tax_rate')}` is above 100%")
    if "stockout" in typed:
        typed["stockout"] = typed["stockout"] > 0
    if STOCKOUT_HOURS in typed:
        typed["stockout"] = (typed[STOCKOUT_HOURS] > 0) | typed.get("stockout", False)
        excess = typed[STOCKOUT_HOURS] > typed[OPEN_HOURS]
        problems.note(excess, f"`{sources[STOCKOUT_HOURS]}` is above `columns.open_hours`")
    if SELL_BY in typed:
        day, last = (np.asarray(typed[name]).astype("datetime64[D]") for name in _DATES)
        problems.note(day > last, f"`{sources['date']}` is after the sell-by date in `{sources[SELL_BY]}`")
    if "stock" in typed and purpose == "pricing":
        typed["stock"] = np.maximum(typed["stock"], 0)
    if "min_price" in typed and "max_price" in typed:
        low, high = (sources.get(role, f"columns.{role}") for role in ("min_price", "max_price"))
        problems.note(typed["min_price"] > typed["max_price"], f"`{low}` is above `{high}`")
    kept = {
        name: values for name, values in typed.items() if name not in INGREDIENTS or name in schema.price_keys
    }
    rows = pd.DataFrame(kept | {"problem": problems.column()}, index=raw.index, copy=False)
    return with_holidays(rows, schema.input.country)
