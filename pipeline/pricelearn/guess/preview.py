"""A few values of each role as they were read, and the totals, so that a misreading shows at once."""

from collections import defaultdict
from collections.abc import Iterable

import pandas as pd

from pricelearn.config import Config
from pricelearn.logs.clean import clean
from pricelearn.logs.parse import read_rows
from pricelearn.logs.reading import Account, Log, Tally
from pricelearn.logs.schema import CURRENCY, TAX_RATE, TITLE, TYPED, Schema, resolve_schema
from pricelearn.logs.shelf_prices import read_shelf
from pricelearn.tables import Table


def first_rows(table: Table, config: Config) -> Log:
    """The log as far as its first batch goes."""
    schema = resolve_schema(table, config)
    _, typed = next(read_rows(table, schema, "log"))
    cleaned = clean(typed, schema, read_shelf(table, config.input, schema))
    return Log(cleaned.rows, Account.of(table, schema, [Tally.of(cleaned, schema)]))


def samples(rows: pd.DataFrame, schema: Schema) -> dict[str, str]:
    """By role. A total or a list price is shown as the price paid that it gave."""
    names = {role: TYPED[role] for role in schema.role_columns()}
    names |= {"revenue": "price", "line_cost": "unit_cost"}
    shown = {role: _first_values(rows[name]) for role, name in names.items() if name in rows}
    columns = schema.columns
    if columns.revenue or columns.discount or columns.price_units:
        shown["price"] = shown["revenue"] = f"{shown['revenue']} paid for one unit"
    if columns.line_cost:
        shown["line_cost"] += " for one unit"
    return shown


def totals(batches: Iterable[pd.DataFrame]) -> str:
    """Revenue is given for each currency."""
    units, revenue = 0.0, defaultdict[str, float](float)
    for rows in batches:
        units += rows["sales"].sum()
        for currency, part in rows.groupby(CURRENCY) if CURRENCY in rows else [("", rows)]:
            revenue[str(currency)] += (part["sales"] * part["price"]).sum()
    amounts = " and ".join(
        f"{amount:,.2f} {currency}".strip() for currency, amount in sorted(revenue.items())
    )
    return f"Total units: {f'{units:,.2f}'.removesuffix('.00')}. Total revenue: {amounts}."


def example(rows: pd.DataFrame) -> str:
    """The latest sale of the item that sold most, for an analyst to check at a glance."""
    sold = rows[rows["sales"] > 0] if rows["sales"].any() else rows
    if "item" in sold:
        sold = sold[sold["item"] == sold.groupby("item")["sales"].sum().idxmax()]
    row = sold.loc[sold["date"].idxmax()] if "date" in sold else sold.iloc[-1]
    wording = {"item": "{}", TITLE: "({})", "location": "at {}", "date": "on {:%Y-%m-%d}"}
    who = " ".join(text.format(row[name]) for name, text in wording.items() if pd.notna(row.get(name)))
    who = who if "item" in row else f"a unit {who}".strip()
    net = row["price"] / (1 + row.get(TAX_RATE, 0))
    price = f"{_money(row['price'])} {row.get(CURRENCY, '')}".strip()
    price += f" ({_money(net)} before {100 * row[TAX_RATE]:g}% tax)" if net != row["price"] else ""
    if "unit_cost" not in row:
        return f"Check one: {who} sold at {price}, with no known cost."
    cost, margin = row["unit_cost"], net - row["unit_cost"]
    return (
        f"Check one: {who} sold at {price} and cost {_money(cost)}, a margin of {_money(margin)} "
        f"({margin / net:.0%})."
    )


def _money(amount: float) -> str:
    return f"{amount:,.2f}" if abs(amount) >= 0.1 else f"{amount:.2g}"


def _first_values(column: pd.Series) -> str:
    values = column.dropna().drop_duplicates()[:3]
    texts = (f"{value:.6g}" if isinstance(value, float) else str(value) for value in values)
    return ", ".join(text.removesuffix(" 00:00:00")[:40] for text in texts)
