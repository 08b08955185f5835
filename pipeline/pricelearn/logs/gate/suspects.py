"""A figure that the gate did not let through, and where to find it."""

from typing import Any, Self

import pandas as pd
from pydantic import BaseModel

from pricelearn.checks import Check
from pricelearn.logs.schema import HELD, SERIES, TYPED, Schema
from pricelearn.tables.table import Origins


class Suspect(BaseModel):
    check: Check  # what is wrong
    names: dict[str, str]  # of its series
    file: str = ""
    row: int  # its position in the table until it is `located`; then as a spreadsheet numbers it
    column: str
    value: str
    expected: str

    @classmethod
    def at(cls, row: pd.Series, name: str, schema: Schema, check: Check, value: Any, expected: Any) -> Self:
        """The cell of a typed `row` in the column `name`."""
        columns = {TYPED[role]: column for role, column in schema.role_columns().items()}
        totals = {"price": schema.columns.revenue, "unit_cost": schema.columns.line_cost}
        return cls(
            check=check,
            names={key: row[key] for key in SERIES if key in row},
            row=row["source_row"],
            column=f"{totals[name]} per unit" if totals.get(name) else columns.get(name, name),
            value=_written(value),
            expected=_written(expected),
        )

    def located(self, origins: Origins) -> Self:
        file, row = origins.locate(self.row)
        return self.model_copy(update={"file": file, "row": row})

    def __str__(self) -> str:
        return f"{self.check.lower()}: `{self.column}` is {self.value}, where {self.expected} was expected"


def _written(value: Any) -> str:
    return f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else f"{value:.10g}"


def holding(rows: pd.DataFrame, suspects: dict[int, Suspect]) -> pd.DataFrame:
    """`rows`, with each suspect on the row of that label. It goes wherever the row does."""
    marks = pd.Series({label: each.model_dump_json() for label, each in suspects.items()}, dtype="str")
    return rows.assign(**{HELD: marks}) if suspects else rows


def held_in(rows: pd.DataFrame) -> dict[int, Suspect]:
    marks = rows[HELD].dropna().items() if HELD in rows else ()
    return {label: Suspect.model_validate_json(mark) for label, mark in marks}


def located(rows: pd.DataFrame, origins: Origins) -> pd.DataFrame:
    """With a file and a row for each suspect that came from this table."""
    found = {label: each if each.file else each.located(origins) for label, each in held_in(rows).items()}
    return holding(rows, found)
