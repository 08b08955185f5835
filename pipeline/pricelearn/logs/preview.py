"""A few values of each role as they were read, and the totals, so that a misreading shows at once."""

from collections.abc import Iterable

import pandas as pd

from pricelearn.config import Config
from pricelearn.logs.clean import clean
from pricelearn.logs.parse import read_rows
from pricelearn.logs.reading import Account, Log, Tally
from pricelearn.logs.schema import TYPED, Schema, resolve_schema
from pricelearn.logs.shelf import read_shelf
from pricelearn.tables import Table


def first_rows(table: Table, config: Config) -> Log:
    """The log as far as its first batch goes."""
    schema = resolve_schema(table, config)
    _, typed = next(read_rows(table, schema, "log"))
    rows, _, facts = clean(typed, schema, read_shelf(table, config.input, schema))
    return Log(rows, Account.of(table, schema, [Tally.of(rows, facts, schema)]))


def samples(rows: pd.DataFrame, schema: Schema) -> dict[str, str]:
    """By role. A total or a list price is shown as the price paid that it gave."""
    names = {role: TYPED[role] for role in schema.role_columns()} | {"revenue": "price"}
    shown = {role: _first_values(rows[name]) for role, name in names.items() if name in rows}
    columns = schema.columns
    if columns.revenue or columns.discount or columns.price_units:
        shown["price"] = shown["revenue"] = f"{shown['revenue']} paid for one unit"
    return shown


def totals(batches: Iterable[pd.DataFrame]) -> str:
    units = revenue = 0.0
    for rows in batches:
        units, revenue = units + rows["sales"].sum(), revenue + rows["sales"] @ rows["price"]
    return f"Total units: {f'{units:,.2f}'.removesuffix('.00')}. Total revenue: {revenue:,.2f}."


def _first_values(column: pd.Series) -> str:
    values = column.dropna().drop_duplicates()[:3]
    texts = (f"{value:.6g}" if isinstance(value, float) else str(value) for value in values)
    return ", ".join(text.removesuffix(" 00:00:00")[:40] for text in texts)
