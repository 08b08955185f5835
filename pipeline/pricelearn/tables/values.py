"""Raw columns as numbers, dates and codes, whatever type they were stored in."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pricelearn.config.data import Input
from pricelearn.errors import InputError
from pricelearn.tables.arrays import is_number, matching, to_arrow, to_floats
from pricelearn.tables.notation import DATE_ORDER, DECIMAL, Interpreter
from pricelearn.tables.numbering import period_dates
from pricelearn.tables.table import Table
from pricelearn.tables.text import Cells, readable
from pricelearn.tables.written_dates import MOMENT, date_readings, dates_from_numbers, plausible
from pricelearn.tables.written_numbers import flag_values, number_readings

_NEVER = (99_991_231, 2_958_465)  # 9999-12-31, in digits and as a spreadsheet counts it


class Parsed(NamedTuple):
    values: np.ndarray  # NaN or NaT where the cell is empty or unreadable
    unreadable: np.ndarray


class Parser:
    """Types the columns of one table's raw batches."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._currencies: dict[str, set[str]] = {}
        self._numbers = Interpreter(table, DECIMAL)
        self._dates = Interpreter(table, DATE_ORDER)

    def numbers(self, column: pd.Series, flags: bool = False) -> Parsed:
        """Finite floats. With `flags`, words for yes and no are 1 and 0."""
        array = self._flat(column)
        if is_number(array.type) or pa.types.is_boolean(array.type):
            values = to_floats(array).to_numpy(zero_copy_only=False)
            return Parsed(np.where(np.isinf(values), np.nan, values), np.isinf(values))
        cells = Cells.of(array)
        values = self._numbers.read(cells, column)
        self._note_currencies(cells, str(column.name))
        if flags:
            values = np.where(np.isnan(values), flag_values(cells.distinct)[cells.codes], values)
        return Parsed(values, np.isnan(values) & ~cells.blank()[cells.codes])

    def dates(self, column: pd.Series, numbering: Input | None = None) -> Parsed:
        """If `numbering` has a period, a cell such as 17 or 2024-17 counts days, weeks or months."""
        array = self._flat(column)
        if numbering and numbering.period:
            cells = Cells.of(array)
            counted = period_dates(cells.distinct, numbering.period, numbering.years_of_53_weeks)[cells.codes]
            others = self.dates(column.mask(~np.isnat(counted)))
            return Parsed(np.where(np.isnat(counted), others.values, counted), others.unreadable)
        for part in self._table.parts:
            if part.spelling.get(str(column.name)) in part.swapped:
                raise InputError(
                    f"{part.name}: column `{column.name}` holds dates up to the 12th and text after "
                    "it, so the spreadsheet has probably swapped days and months. Use the file that it was "
                    "made from, or import that again with this column as text."
                )
        if pa.types.is_timestamp(array.type) or pa.types.is_date(array.type):
            local = pc.local_timestamp(array) if getattr(array.type, "tz", None) else array
            stored = local.to_numpy(zero_copy_only=False).astype(MOMENT)
            values = plausible(stored)
            blank = np.isnat(values)
        elif is_number(array.type):
            numbers = to_floats(array).to_numpy(zero_copy_only=False)
            values, blank = dates_from_numbers(numbers), np.isnan(numbers) | np.isin(numbers, _NEVER)
        else:
            cells = Cells.of(array)
            values = self._dates.read(cells, column)
            blank = cells.blank()[cells.codes]
        return Parsed(values, np.isnat(values) & ~blank)

    def codes(self, column: pd.Series) -> pd.api.extensions.ExtensionArray:
        return pd.array(Cells.of(self._flat(column)).as_codes(), dtype="str")

    def joined(self, raw: pd.DataFrame, columns: list[str]) -> pd.Series:
        """A date that is spread over several columns, year first, as one."""
        if len(columns) == 1:
            return raw[columns[0]]
        first, *others = (pd.Series(self.codes(raw[name]), raw.index, name=columns[-1]) for name in columns)
        return first.str.cat(others, sep="-")

    def _note_currencies(self, cells: Cells, column: str) -> None:
        signs = self._currencies.setdefault(column, set())
        signs.update(cells.signs())
        if len(signs) > 1:
            self._table.note(f"`{column}` has several currency signs, and no amount was converted")

    def _flat(self, column: pd.Series) -> pa.Array:
        array = to_arrow(column)
        if pa.types.is_nested(array.type):
            raise InputError(
                f"{self._table.name}: column `{column.name}` holds lists or records. "
                "Name a column with one value a row, or flatten this one."
            )
        return array


def kind_of(column: pd.Series) -> str:
    """What a sample of a column holds: `number`, `flag`, `date`, `text`, `nested` or `nothing`."""
    array = to_arrow(column)
    if pa.types.is_nested(array.type):
        return "nested"
    if is_number(array.type):
        return "number"
    cells = Cells.of(array)
    filled = cells.counts() > 0
    if not filled.any():
        return "nothing"
    numbers = readable(number_readings(cells.distinct))
    if cells.mostly(numbers):
        return "text" if matching(cells.distinct, r"^0\d+$").any() else "number"
    # One unknown word is enough to doubt the rest: N, S and E are regions, and F and M are sexes.
    if (numbers | pd.notna(flag_values(cells.distinct)))[filled].all():
        return "flag"
    return "date" if cells.mostly(readable(date_readings(cells.distinct))) else "text"
