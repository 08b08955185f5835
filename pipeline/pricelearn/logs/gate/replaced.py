"""The figures that were replaced, by name."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.wording import counted

AS_TYPED = "typed: "  # starts the name of a column of what the log said, on the rows where it was replaced
TYPED_SALES = AS_TYPED + "sales"
_SPELT_OUT = 20  # in a message


class Outlier(BaseModel):
    row: int  # counted from 1, below the header
    occasion: str  # its item, location and date, where the log has them
    role: str
    typed: float
    taken: float

    def __str__(self) -> str:
        where = f"data row {self.row} ({self.occasion})" if self.occasion else f"data row {self.row}"
        return f"{where}, {self.role} {self.typed:,.10g} taken as {self.taken:,.6g}"


def replacing(table: pd.DataFrame, name: str, values: pd.Series) -> pd.DataFrame:
    """`table` with these `values` in a column, and beside them what was typed."""
    typed = table[name].where(values != table[name], table.get(AS_TYPED + name, np.nan))
    return table.assign(**{name: values, AS_TYPED + name: typed})


def outliers_of(table: pd.DataFrame) -> list[Outlier]:
    found = []
    for column in table.filter(regex=f"^{AS_TYPED}"):
        role = column.removeprefix(AS_TYPED)
        # A day that was added only copies its price.
        for _, row in table[table[column].notna() & (table["source_row"] >= 0)].iterrows():
            names = [row[key] for key in ("item", "location") if key in row and pd.notna(row[key])]
            occasion = ", ".join([*names, f"{row['date']:%Y-%m-%d}"] if "date" in row else names)
            number = row["source_row"] + 1
            found.append(
                Outlier(row=number, occasion=occasion, role=role, typed=row[column], taken=row[role])
            )
    return found


def in_words(slips: Sequence[Outlier]) -> str:
    """The grossest come first."""
    ranked = sorted(slips, key=lambda slip: -abs(np.log((slip.typed + 1e-9) / (slip.taken + 1e-9))))
    rows, more = len({slip.row for slip in slips}), len(slips) - _SPELT_OUT
    listed = "; ".join(map(str, ranked[:_SPELT_OUT])) + (f"; and {more:,} more" if more > 0 else "")
    return f"{counted(rows, 'row looks', 'rows look')} mistyped: {listed}."
