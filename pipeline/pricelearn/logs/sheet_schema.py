"""reports/next.csv as a table to price. It has our names and notation, whatever the log's are."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from pricelearn.config import Input, validate
from pricelearn.config.data import Columns
from pricelearn.errors import InputError
from pricelearn.logs.schema import ORDERED, SERIES, TYPED, Schema
from pricelearn.tables import Table, open_table
from pricelearn.tables.names import matches

ADVICE = ["change", "large_move"]  # true only of the sheet's own prices
_SHOWN = ("date", *SERIES, "title", "category", "currency", "current_price", "stock")
_NEEDED = ("unit_cost", "stockout_cost", "tax_rate", "reference_price", "min_price", "max_price")
_ROLES = (*_SHOWN, *_NEEDED, "sell_by", "salvage", "deal")
_EXPECTED = ("expected_profit", "expected_sales", "stockout_probability", "elasticity")
_TAKEN = {*_ROLES, *ADVICE, *_EXPECTED, ORDERED, "recommended_price", "reason"}


def sheet_names(schema: Schema) -> dict[str, str]:
    """The sheet's column for each typed one that a price rests on."""
    roles = {role: column for role, column in schema.role_columns().items() if role in _ROLES}
    as_role = {column: role for role, column in roles.items()}
    keys = {name: column for name, column in schema.price_keys.items() if name not in TYPED.values()}
    others = {
        name: as_role.get(column, f"input_{column}" if column in _TAKEN else column)
        for name, column in (schema.feature_columns() | keys).items()
    }
    return {TYPED[role]: role for role in roles} | others | {name: name for name in schema.rule_columns}


def as_scenario(table: Table, schema: Schema) -> Schema:
    """How to read a table of what changes. It may have any of the log's columns, or a role's own name."""
    own, features = schema.role_columns(), schema.feature_columns()

    def found(*names: str | None) -> str | None:
        return next((name for name in names if name and matches(name, table.columns)), None)

    roles: dict[str, Any] = {role: found(own.get(role)) for role in ("year", "month", "price_units")}
    settable = ["price", "regular_price", "deal", "stock", "funding", *["unit_cost"] * schema.has_cost]
    for role in [*(key for key in ("date", *SERIES) if key in own), *settable]:
        roles[role] = found(own.get(role), None if role in features.values() else role)
    roles["discount"] = roles["price"] and found(own.get("discount"))
    features = {name: column for name, column in features.items() if found(column)}
    return Schema(
        columns=Columns(**roles),
        input=schema.input.model_copy(update={"country": None}),
        numeric=[name for name in schema.numeric if name in features],
        categorical=[name for name in schema.categorical if name in features],
        renamed=features,
        sparse=True,
    )


def is_sheet(columns: list[str]) -> bool:
    """Also true of what `recommend` made of one."""
    return any(name.endswith("large_move") for name in columns)


def is_plan(columns: list[str]) -> bool:
    """What `pricelearn plan` wrote, whole or cut down to the columns that say what runs."""
    needed = {"date", "item", "depth"}
    return needed <= set(columns) and ("extra_profit" in columns or set(columns) <= {*needed, "funding"})


def as_written(table: Table, schema: Schema) -> Schema:
    """How to read `table`. Columns that were added to a sheet go by the log's names."""
    if schema.sparse or not is_sheet(table.columns):
        return schema
    names = sheet_names(schema) | {"current_price": "current_price"}
    own = {name: column for name, column in names.items() if column in table.columns}
    roles = {role: own[TYPED[role]] for role in _ROLES if TYPED[role] in own}
    return Schema(
        columns=schema.columns.model_copy(update=roles | dict.fromkeys(["year", "month", "sales_units"])),
        input=Input(country=schema.input.country, discount_as=schema.input.discount_as),
        numeric=schema.numeric,
        categorical=schema.categorical,
        price_keys={name: own.get(name, column) for name, column in schema.price_keys.items()},
        rule_columns={name: own.get(name, column) for name, column in schema.rule_columns.items()},
        scopes=schema.scopes,
        renamed={name: own.get(name, column) for name, column in schema.feature_columns().items()},
    )


def open_rows(source: str | Path | pd.DataFrame, log: Input, **given: Any) -> Table:
    """A table for a saved policy. Unless we wrote it, it is written as the `log` was, but for `given`."""
    with suppress(InputError):
        table = open_table(source, validate(Input, given, "recommend"))
        if is_sheet(table.columns) or is_plan(table.columns):
            return table
    return open_table(source, validate(Input, log.model_dump() | given, "recommend"))
