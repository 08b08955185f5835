"""A few values of each role as they were read, and the totals, so that a misreading shows at once."""

import pandas as pd

from pricelearn.config import Config
from pricelearn.logs.clean import clean
from pricelearn.logs.parse import read_rows
from pricelearn.logs.reading import Account, Log, Tally
from pricelearn.logs.schema import CURRENCY, TAX_RATE, TITLE, TYPED, Schema, resolve_schema
from pricelearn.logs.shelf_prices import read_shelf
from pricelearn.tables import Table
from pricelearn.wording import amount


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


def totals(rows: pd.DataFrame) -> str:
    """Revenue is given for each currency."""
    revenue = (rows["sales"] * rows["price"]).groupby(rows.get(CURRENCY, pd.Series("", rows.index))).sum()
    amounts = " and ".join(f"{total:,.2f} {currency}".strip() for currency, total in revenue.items())
    units = f"{rows['sales'].sum():,.2f}".removesuffix(".00")
    return f"Total units: {units}. Total revenue: {amounts}."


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
    price = f"{amount(row['price'])} {row.get(CURRENCY, '')}".strip()
    price += f" ({amount(net)} before {100 * row[TAX_RATE]:g}% tax)" if net != row["price"] else ""
    if "unit_cost" not in row:
        return f"Check one: {who} sold at {price}, with no known cost."
    cost, margin = row["unit_cost"], net - row["unit_cost"]
    return (
        f"Check one: {who} sold at {price} and cost {amount(cost)}, a margin of {amount(margin)} "
        f"({margin / net:.0%})."
    )


def _first_values(column: pd.Series) -> str:
    values = column.dropna().drop_duplicates()[:3]
    texts = (f"{value:.6g}" if isinstance(value, float) else str(value) for value in values)
    return ", ".join(text.removesuffix(" 00:00:00")[:40] for text in texts)
