"""A first look at a table's columns, before any has a role."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from pricelearn.errors import InputError
from pricelearn.tables.arrays import is_number, matching, to_arrow, to_floats
from pricelearn.tables.dates import dates_from_numbers
from pricelearn.tables.names import words
from pricelearn.tables.numbers import flag_values, number_readings
from pricelearn.tables.table import Table
from pricelearn.tables.text import Cells
from pricelearn.tables.values import kind_of

_SAMPLE_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Profile:
    """One column in a sample of rows."""

    name: str
    words: str  # of the name, with a space between each two
    kind: str  # as `kind_of` gives it
    values: np.ndarray  # NaN where a cell is no number or flag
    distinct: int = 0
    money: bool = False  # whether any cell has a currency sign

    @property
    def known(self) -> np.ndarray:
        return self.values[np.isfinite(self.values)]

    @property
    def whole(self) -> bool:
        return bool((self.known % 1 == 0).all())

    @property
    def binary(self) -> bool:
        return bool(np.isin(self.known, (0, 1)).all())

    @property
    def could_be_date(self) -> bool:
        return self.kind == "date" or (
            self.kind == "number" and self.known.size > 0 and pd.notna(dates_from_numbers(self.known)).all()
        )


def profile_columns(table: Table) -> list[Profile]:
    """Each column, judged on rows spread over the table's first batch."""
    batch = next(table.batches())
    if batch.empty:
        raise InputError(f"{table.name} has a header but no rows. Export the log again.")
    # At random, since an even stride can land on one item or one weekday every time.
    chosen = np.random.default_rng(0).permutation(len(batch))[:_SAMPLE_ROWS]
    return [_profile(str(name), column) for name, column in batch.iloc[np.sort(chosen)].items()]


def _profile(name: str, column: pd.Series) -> Profile:
    spaced, kind, array = " ".join(words(name)), kind_of(column), to_arrow(column)
    if kind == "nested":
        return Profile(name, spaced, kind, np.full(len(column), np.nan))
    cells = Cells.of(array)
    if is_number(array.type) or pa.types.is_boolean(array.type):
        values = to_floats(array).to_numpy(zero_copy_only=False)
    else:
        # The notation that reads more cells will do for a look. Reading the log settles it properly.
        readings = max(number_readings(cells.distinct).values(), key=lambda found: np.isfinite(found).sum())
        values = np.where(np.isnan(readings), flag_values(cells.distinct), readings)[cells.codes]
    money = bool(matching(cells.distinct, r"\p{Sc}").any())
    return Profile(name, spaced, kind, values, int(np.count_nonzero(cells.counts())), money)
