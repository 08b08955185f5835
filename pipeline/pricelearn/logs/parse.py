"""Raw rows as typed rows. None is dropped: a row that cannot be used says why in `problem`."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pricelearn.logs.schema import (
    CATEGORY,
    OPEN_HOURS,
    SALVAGE,
    SELL_BY,
    SERIES,
    STOCKOUT_HOURS,
    TYPED,
    Schema,
)
from pricelearn.tables import Table, limits
from pricelearn.tables.arrays import TEXT, matching, to_arrow
from pricelearn.tables.names import find_column, matches
from pricelearn.tables.values import Parser

Purpose = Literal["log", "pricing"]
AFTERWARDS = ("sales", "stockout", "stockout_hours", "open_hours", "propensity")  # roles that pricing lacks

# These may be NaN in a row with no problem. In a log, `clean` has a rule for a missing price.
_OPTIONAL = (
    *("price", "stockout", "propensity", "reference_price", "current_price", "min_price", "max_price"),
    *(STOCKOUT_HOURS, CATEGORY, SELL_BY, SALVAGE),
)
_POSITIVE = ("propensity", "reference_price", "current_price", "max_price", OPEN_HOURS)
_NOT_NEGATIVE = ("unit_cost", "stockout_cost", "min_price", STOCKOUT_HOURS)
_DATES = ("date", SELL_BY)
_TYPED_ROLES = set(TYPED.values())
_LARGEST = 1e12  # a barcode in the wrong column is larger


def read_rows(
    table: Table, schema: Schema, purpose: Purpose, extra: Mapping[str, str] | None = None
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Pairs of a raw batch and its typed batch, with one index. A table with no rows gives one empty pair.

    `extra` maps further names in the typed batch to numeric columns, whose empty cells are NaN.
    """
    sources = _sources(table, schema, purpose)
    for name, column in (extra or {}).items():
        sources[name] = find_column(column, table.columns, table.name, f"the {name.replace('_', ' ')} option")
    parser = Parser(table)
    categories = {name: pa.array([], TEXT) for name in sources if _is_code(name, schema) and purpose == "log"}
    for raw in table.batches(list(sources.values()) if purpose == "log" else None):
        typed = _typed(raw, sources, schema, purpose, parser)
        for name, seen in categories.items():
            categories[name] = pc.unique(pa.concat_arrays([seen, to_arrow(typed[name]).cast(TEXT)]))
            subject, mend = (
                f"{table.name}: column `{sources[name]}`",
                "Use a coarser column, or leave it out.",
            )
            limits.check(len(categories[name]), limits.CATEGORIES, subject, "categories or more", mend)
        yield raw, typed


def _is_code(name: str, schema: Schema) -> bool:
    is_key = name in schema.price_keys and name not in _TYPED_ROLES
    return name in (*SERIES, CATEGORY) or name in schema.categorical or is_key


def _sources(table: Table, schema: Schema, purpose: Purpose) -> dict[str, str]:
    """Each typed column's source in this table, which may spell it differently from the log."""
    roles = schema.role_columns()
    if purpose == "pricing":
        unread = set(AFTERWARDS)
        if len(matches(roles["price"], table.columns)) != 1:
            unread.add("price")
        roles = {role: column for role, column in roles.items() if role not in unread}
    keys = dict.fromkeys(schema.price_keys, "`policy.one_price_per`")
    keys |= {TYPED[role]: f"`columns.{role}`" for role in roles}
    roles, sources = schema.price_keys | {TYPED[role]: column for role, column in roles.items()}, {}
    for name, column in (roles | schema.feature_columns()).items():
        key = keys.get(name, "`columns.features`")
        sources[name] = find_column(column, table.columns, table.name, key)
        # One file of several may lack a feature, but not a column that every row needs.
        if name in roles and (name not in _OPTIONAL or (purpose == "log" and name in ("price", "stockout"))):
            for piece in table.pieces:
                if sources[name] not in piece.spelling:
                    find_column(column, list(piece.spelling), piece.part.name, key)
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
    raw: pd.DataFrame, sources: dict[str, str], schema: Schema, purpose: Purpose, parser: Parser
) -> pd.DataFrame:
    typed: dict[str, Any] = {"source_row": raw.index.to_numpy(np.int64)}
    problems = _Problems(len(raw))
    for name, column in sources.items():
        if _is_code(name, schema):
            typed[name] = parser.codes(raw[column])
            if name in SERIES:
                problems.note(_rounded(typed[name]), f"`{column}` is a long code that a spreadsheet rounded")
        elif name in _DATES:
            typed[name], unreadable = parser.dates(raw[column])
            problems.note(unreadable, f"`{column}` is not a date")
        else:
            flags = name == "stockout" or name in schema.numeric
            typed[name], unreadable = parser.numbers(raw[column], flags)
            if (name, purpose) != ("price", "pricing"):
                problems.note(
                    unreadable, f"`{column}` is not {'a number, yes or no' if flags else 'a number'}"
                )
        if name in schema.price_keys or (name in _TYPED_ROLES and name not in _OPTIONAL):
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
    return pd.DataFrame(typed | {"problem": problems.column()}, index=raw.index, copy=False)
