"""Read a trial's table: each row's arm, its price and its sales."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.errors import InputError
from pricelearn.experiments.arms import ARM, CONTROL, NEW
from pricelearn.logs.parse import read_rows
from pricelearn.logs.schema import Schema
from pricelearn.tables import Table
from pricelearn.tables.names import matches
from pricelearn.tables.values import Parser
from pricelearn.wording import counted

_ASSIGNED = "recommended_price"
_NEAR = 0.01  # a charged price within this share of the assigned one is the same, but for rounding


class Sold(NamedTuple):
    """The rows that have an arm."""

    typed: pd.DataFrame  # as for pricing
    control: np.ndarray
    assigned: pd.Series
    charged: pd.Series  # NaN where the table does not say
    sales: pd.Series
    unpriced: int  # rows that `recommend` could not read, and so gave no arm

    @property
    def strayed(self) -> np.ndarray:
        return ((self.charged / self.assigned - 1).abs() > _NEAR).to_numpy()


def read_sold(table: Table, schema: Schema) -> Sold:
    sales = schema.columns.sales if isinstance(schema.columns.sales, str) else "sales"
    revenue = schema.columns.revenue
    from_recommend = "Give the file that `recommend --control` wrote, with its sales added."
    arm = _column(table, ARM, from_recommend)
    numbers = {
        _ASSIGNED: _column(table, _ASSIGNED, from_recommend),
        "sales": _column(table, sales, "Add the units that each row sold, under the log's name for them."),
    }
    if revenue and (takings := matches(revenue, table.columns)):
        numbers["revenue"] = takings[0]
    parser, typed_parts, parts = Parser(table), [], []
    for raw, typed in read_rows(table, schema, "pricing"):
        values = {key: parser.numbers(raw[name]).values for key, name in numbers.items()}
        parts.append(pd.DataFrame(values | {ARM: parser.codes(raw[arm])}, index=raw.index))
        typed_parts.append(typed)
    typed, found = pd.concat(typed_parts), pd.concat(parts)
    dealt = found[ARM].notna() | found[_ASSIGNED].notna()
    if not dealt.any():
        raise InputError(f"{table.name} has no row with an `{ARM}`. {from_recommend}")
    typed, found = typed[dealt], found[dealt]
    arms, unread = found[ARM].str.lower(), typed["problem"] != ""
    restore = "Restore what `recommend --control` wrote."
    _refuse(table, ~arms.isin([NEW, CONTROL]), f"`{ARM}` is neither `{NEW}` nor `{CONTROL}`", restore)
    _refuse(table, ~(found[_ASSIGNED] > 0), f"`{_ASSIGNED}` is not a price", restore)
    _refuse(table, unread, next(iter(typed["problem"][unread]), ""), restore)
    fill = "Write 0 where nothing sold, and leave out a period that is not over, in both arms."
    _refuse(table, found["sales"].isna(), f"`{sales}` is empty or not a number", fill)
    found["sales"] /= schema.columns.sales_units or 1
    charged = typed.get("price", pd.Series(np.nan, typed.index))
    if "revenue" in found:
        charged = found["revenue"] / found["sales"].where(found["sales"] > 0)
    control, unpriced = (arms == CONTROL).to_numpy(), int((~dealt).sum())
    return Sold(typed, control, found[_ASSIGNED], charged.where(charged > 0), found["sales"], unpriced)


def _column(table: Table, name: str, mend: str) -> str:
    found = matches(name, table.columns)
    if not found:
        raise InputError(f"{table.name} has no column `{name}`. {mend}")
    if len(found) > 1:
        raise InputError(f"{table.name} has {len(found)} columns called `{name}`. Keep the trial's own.")
    return found[0]


def _refuse(table: Table, rows: pd.Series, cause: str, mend: str) -> None:
    if rows.any():
        where = f"{counted(int(rows.sum()), 'row')}, first in row {rows.idxmax() + 1:,}"
        raise InputError(f"{table.name}: {cause} in {where}. {mend}")
