"""A first look at a table's columns, before any has a role."""

import unicodedata
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from pricelearn.errors import InputError
from pricelearn.tables.arrays import TEXT, convert, to_arrow
from pricelearn.tables.table import Table
from pricelearn.tables.text import Cells
from pricelearn.tables.values import kind_of
from pricelearn.tables.written_dates import date_readings, dates_from_numbers
from pricelearn.tables.written_numbers import flag_values, number_readings

_SAMPLE_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Profile:
    """One column in a table's first batch. What is slow to work out is judged on a sample of its rows."""

    name: str
    kind: str  # as `kind_of` gives it
    cells: Cells
    sample: np.ndarray  # positions of rows

    def filled_with(self, number: float) -> "Profile":
        """A column as long as this one, with one number throughout."""
        cells = Cells.of(pa.array(np.full(len(self.codes), number)))
        return Profile(str(number), "number", cells, self.sample)

    @cached_property
    def codes(self) -> np.ndarray:
        """For every row, a number that equal cells share, or -1 for an empty cell."""
        trimmed_alike = self.cells.distinct.dictionary_encode().indices.to_numpy()
        return np.where(self.cells.blank(), -1, trimmed_alike)[self.cells.codes]

    @cached_property
    def numbers(self) -> np.ndarray:
        """For every row; NaN where a cell is no number or flag."""
        readings = _fullest(number_readings(self.cells.distinct))
        return np.where(np.isnan(readings), flag_values(self.cells.distinct), readings)[self.cells.codes]

    @cached_property
    def dates(self) -> np.ndarray:
        """For every row; NaT where a cell is no date."""
        return _fullest(date_readings(self.cells.distinct))[self.cells.codes]

    @cached_property
    def values(self) -> np.ndarray:
        """The sample's numbers."""
        return self.numbers[self.sample]

    @cached_property
    def distinct(self) -> int:
        """In the sample."""
        return int((np.unique(self.codes[self.sample]) >= 0).sum())

    @property
    def money(self) -> bool:
        return bool(self.cells.signs()) or "Sc" in map(unicodedata.category, self.name)

    @cached_property
    def known(self) -> np.ndarray:
        return self.values[np.isfinite(self.values)]

    @property
    def whole(self) -> bool:
        return bool((self.known % 1 == 0).all())

    @property
    def binary(self) -> bool:
        return bool(np.isin(self.known, (0, 1)).all())

    @property
    def filled(self) -> float:
        """The share of cells that are not empty."""
        return float((self.codes >= 0).mean())

    @property
    def is_label(self) -> bool:
        return self.distinct > 0 and (self.kind in ("text", "flag") or (self.kind == "number" and self.whole))

    @property
    def could_be_date(self) -> bool:
        return self.kind == "date" or (
            self.kind == "number" and self.known.size > 0 and pd.notna(dates_from_numbers(self.known)).all()
        )


def profile_columns(table: Table, columns: list[str] | None = None) -> list[Profile]:
    """Each column, or these, judged on rows spread over the table's first batch."""
    batch = next(table.batches(columns))
    if batch.empty:
        raise InputError(f"{table.name} has a header but no rows. Export the log again.")
    # At random, since an even stride can land on one item or one weekday every time.
    sample, profiles = np.sort(np.random.default_rng(0).permutation(len(batch))[:_SAMPLE_ROWS]), []
    for name, column in batch.items():
        kind = kind_of(column.iloc[sample])
        array = pa.nulls(len(column), TEXT) if kind == "nested" else convert(to_arrow(column), TEXT)
        profiles.append(Profile(str(name), kind, Cells.of(array), sample))
    return profiles


def _fullest(readings: dict[str, np.ndarray]) -> np.ndarray:
    """The notation that reads most cells will do for a look. Reading the log settles it properly."""
    return max(readings.values(), key=lambda found: pd.notna(found).sum())
