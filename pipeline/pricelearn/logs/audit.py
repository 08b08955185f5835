"""The roles, checked against the columns that have none: the file's own total, its tax and its currencies."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from pydantic import BaseModel

from pricelearn.checks import Check
from pricelearn.errors import InputError
from pricelearn.logs import vocabulary as say
from pricelearn.logs.parse import read_rows
from pricelearn.logs.schema import Schema
from pricelearn.logs.unit_prices import HIGHEST_TAX
from pricelearn.logs.vocabulary import says
from pricelearn.tables import Table
from pricelearn.tables.names import listed
from pricelearn.tables.profile import Profile, profile_columns
from pricelearn.tables.text import readable
from pricelearn.tables.written_dates import date_readings

_CLOSE = 0.01  # of the total


class Caution(NamedTuple):
    name: Check
    finding: str
    mend: str
    blocks: bool = False  # whether it rules out `adopt`

    def __str__(self) -> str:
        until = " Until then, no prices can be adopted." if self.blocks else ""
        return f"Warning: {self.finding} {self.mend}{until}"


class Audit(BaseModel):
    cautions: list[Caution] = []
    averaged: bool = False  # whether the price column is takings over units
    posted: str | None = None  # a column that may hold the price on the shelf


def audit(table: Table, schema: Schema) -> Audit:
    """From the table's first batch. A generated log states its own roles."""
    if table.header.get("columns"):
        return Audit()
    columns = schema.columns
    others = [name for name in table.columns if name not in schema.role_columns().values()]
    totals = [name for name in others if say.is_total(name)]
    marked_down = [name for name in others if says(name, say.DISCOUNT) and says(name, say.UNITS)]
    coins = [name for name in others if says(name, say.CURRENCY)]
    price = columns.price or columns.revenue or table.columns[0]
    profiles = {column.name: column for column in profile_columns(table, [*totals, *coins, price])}
    cautions = _tax(table.columns, schema)
    if columns.price and totals:
        rows = next(read_rows(table, schema, "log"))[1]
        cautions += _own_total(rows, [profiles[name] for name in totals], columns.tax_rate is not None)
    if not columns.currency:
        cautions += _currencies([profiles[name] for name in coins], profiles[price])
    listed_prices = columns.discount and columns.price, columns.regular_price, columns.reference_price
    return Audit(
        cautions=cautions,
        averaged=bool(marked_down) or says(price, say.AVERAGE),
        posted=next((name for name in listed_prices if isinstance(name, str)), None),
    )


def refuse_dated_headings(table: Table) -> None:
    """Stop at a report whose dates head their sales, since no sale would then have a date."""
    columns = profile_columns(table)
    filled = np.sum([column.codes >= 0 for column in columns], axis=0)
    for column in columns:
        # Without a label or a weekday, as in `Date: 3 March 2025`. Numbers alone are amounts or codes.
        text = pc.replace_substring_regex(
            column.cells.distinct, r"^[^\d:]*: *|^\pL{2,}[.,]? +(\d+\D+\d)", r"\1"
        )
        is_date = readable(date_readings(text)) | readable(date_readings(column.cells.distinct))
        dated = is_date[column.cells.codes] & np.isnan(column.numbers)
        stands_alone = (dated & (filled < np.median(filled))).sum() > dated.sum() / 2
        is_first = dated[0] and (column is columns[0] or says(column, say.DATE))
        if 2 < dated.sum() < len(dated) * 0.6 and (stands_alone or is_first):
            raise InputError(
                f"{table.name}: the dates in `{column.name}` stand on rows of their own, or on a day's first "
                f"row alone, as in data row {dated.argmax() + 1}. Give each sale its date: export a flat "
                "list, or fill the dates down a column of their own and delete the headings and days' totals."
            )


def _own_total(rows: pd.DataFrame, totals: list[Profile], has_tax: bool) -> list[Caution]:
    """Against the nearest of the columns that are named like takings and move with them."""
    sums, usable = {}, (rows["problem"] == "").to_numpy()
    for column in (column for column in totals if column.kind == "number"):
        size = min(len(rows), len(column.numbers))
        units, price = (rows[name].to_numpy()[:size] for name in ("sales", "price"))
        cells = np.array([column.numbers[:size], price * units, units])
        # A refund may have its minus sign on the total alone.
        refunded = cells[0, (cells[0] < 0) & (cells[1:] > 0).all(axis=0) & usable[:size]].sum()
        cells = cells[:, (cells > 0).all(axis=0)]
        if cells.shape[1] > max(10, size / 2) and np.ptp(cells[:2], axis=1).all():
            with np.errstate(invalid="ignore"):
                # From row to row, so that a factor for each item, such as its pack size, cancels.
                with_takings, with_units = np.corrcoef(np.diff(np.log(cells)))[0, 1:]
            if with_takings > 0.6 and not (column.whole and with_units > with_takings):
                sums[column.name] = cells[1].sum() - refunded, cells[0].sum() + refunded
    gaps = {name: abs(np.log(summed / stated)) for name, (summed, stated) in sums.items()}
    if not gaps or min(gaps.values()) < _CLOSE:
        return []
    name = min(gaps, key=gaps.__getitem__)
    if has_tax and gaps[name] < np.log1p(HIGHEST_TAX):
        return []
    summed, stated = sums[name]
    finding = (
        f"Price times units comes to {summed:,.2f}, where the file's own `{name}` comes to {stated:,.2f}: "
        f"{summed / stated:,.2f} times as much."
    )
    mend = (
        f"If `{name}` is what was paid for the goods, name it as `columns.revenue` in place of "
        "`columns.price`. If sales are in a smaller unit than the price is for, set `columns.sales_units`."
    )
    # Prices in cents beside costs in dollars would make every margin look vast.
    mismatch = (
        summed > 10 * stated and "unit_cost" in rows and (rows["price"] / rows["unit_cost"]).median() > 10
    )
    return [Caution(Check.OWN_TOTAL, finding, mend, bool(mismatch))]


def _tax(names: list[str], schema: Schema) -> list[Caution]:
    """Without a cost, the best price is the same with tax as without."""
    columns = schema.columns
    price, cost = columns.price or columns.revenue or "", columns.line_cost or columns.unit_cost
    named = [name for name in names if says(name, f"{say.TAX}|(?:un)?taxed")]
    if says(price, "gross") and (columns.price or says(str(cost), "net")):
        named.append(price)
    if not named or not cost or columns.tax_rate is not None or says(price, "untaxed"):
        return []
    finding = (
        f"The log has {listed(named, most=4)}, and no rate of tax is known. If prices include tax and costs "
        "do not, margins look too wide and the prices come out too low."
    )
    mend = "Set `columns.tax_rate` to a column or a number such as 0.2, or to 0 if prices are before tax."
    return [Caution(Check.TAX, finding, mend, blocks=True)]


def _currencies(coins: list[Profile], price: Profile) -> list[Caution]:
    several = [column for column in coins if column.is_label and column.distinct > 1]
    if len(price.cells.signs()) > 1:
        several.append(price)
    finding = "`{}` has several currencies, whose amounts cannot be compared or added up."
    mend = "Name a column that tells them apart, such as the country, as `columns.currency`."
    return [Caution(Check.CURRENCIES, finding.format(several[0].name), mend, blocks=True)] if several else []
