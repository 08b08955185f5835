"""Settling what `1,234` or `01/02/2024` means, once for each column of each file.

Most cells have one reading. For the rest, the first of these that speaks decides: the column's other
cells, the user's setting, the file's other columns, the same column in the table's other files.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa

from pricelearn.errors import InputError
from pricelearn.tables.arrays import TEXT, matching, plain_type
from pricelearn.tables.table import Part, Table
from pricelearn.tables.text import Cells
from pricelearn.tables.written_dates import date_readings
from pricelearn.tables.written_numbers import number_readings

_MAJORITY = 20  # so that a slip or two does not unsettle a column
_SAMPLE_ROWS = 2_000
_OWN_CELLS = "its other cells"


@dataclass(frozen=True)
class Notation:
    key: str  # of the `input` section
    options: tuple[str, str]
    readings: Callable[[pa.Array], dict[str, np.ndarray]]
    enough_votes: float  # to stop reading a column for more


DECIMAL = Notation("decimal", ("point", "comma"), number_readings, 1_000)
DATE_ORDER = Notation("date_order", ("day_first", "month_first"), date_readings, np.inf)


class Interpreter:
    """Reads a table's text cells in one notation, and remembers what it has settled."""

    def __init__(self, table: Table, notation: Notation) -> None:
        self._table = table
        self._notation = notation
        self._setting: str | None = getattr(table.settings, notation.key)
        self._settled: dict[tuple[Part, str], str] = {}
        self._column_votes = cache(self._count_column)
        self._file_votes = cache(self._count_file)
        self._table_votes = cache(self._count_table)

    def read(self, cells: Cells, raw: pd.Series) -> np.ndarray:
        """The values of the `cells` of a `raw` batch's column."""
        column, readings = str(raw.name), self._notation.readings(cells.distinct)
        first, second = (readings[option] for option in self._notation.options)
        values = np.where(pd.isna(first), second, first)
        differ = pd.notna(first) & pd.notna(second) & (first != second)
        if self._setting == "year_first":
            short_year = pd.notna(readings["year_first"])
            values, differ = np.where(short_year, readings["year_first"], values), differ & ~short_year
        elif self._notation is DATE_ORDER and not self._setting:
            self._check_years(values, readings["year_first"], column)
        values = values[cells.codes]
        open_rows = np.flatnonzero(differ[cells.codes])
        owners = np.searchsorted(list(self._table.starts.values()), raw.index[open_rows], "right") - 1
        for number in np.unique(owners):
            part, rows = self._table.parts[number], open_rows[owners == number]
            if (part, column) not in self._settled:
                example = cells.distinct[cells.codes[rows[0]]].as_py()
                self._settled[part, column] = self._settle(part, column, example)
            values[rows] = readings[self._settled[part, column]][cells.codes[rows]]
        return values

    def _check_years(self, dates: np.ndarray, year_first: np.ndarray, column: str) -> None:
        """Stop at 24/01/05 and 24/01/06, which are a day apart if the year is first, and else a year."""
        known = pd.notna(dates)
        has_two_readings = known.any() and pd.notna(year_first[known]).all()
        if has_two_readings and 10 * np.ptp(year_first[known]) < np.ptp(dates[known]):
            raise InputError(
                f"{self._table.name}: column `{column}` is ambiguous: its two-digit years may come first or "
                "last. Set `input.date_order` to `year_first`, `day_first` or `month_first`."
            )

    def _settle(self, part: Part, column: str, example: str) -> str:
        first, second = self._notation.options
        for votes, ground in self._evidence(part, column, example):
            for option, other in ((first, second), (second, first)):
                if votes[option] > _MAJORITY * votes[other]:
                    if option != self._setting and (ground != _OWN_CELLS or self._setting):
                        key = f"`input.{self._notation.key}`"
                        part.notes.add(f"read `{column}` with {key} as `{option}`, going by {ground}")
                    return option
            if votes.total() and not self._setting:
                break
        readings = self._notation.readings(pa.array([example], TEXT))
        shown = {name: str(values[0]).split("T")[0].removesuffix(".0") for name, values in readings.items()}
        raise InputError(
            f"{part.name}: {example!r} in column `{column}` is ambiguous. Set "
            f"`input.{self._notation.key}` to `{first}` if it means {shown[first]}, or to `{second}` if it "
            f"means {shown[second]}."
        )

    def _evidence(self, part: Part, column: str, example: str) -> Iterator[tuple[Counter[str], str]]:
        yield self._column_votes(part, column), _OWN_CELLS
        if self._setting:
            yield Counter([self._setting]), "the setting"
        yield self._file_votes(part), "the file's other columns"
        yield self._table_votes(column), "the other files"
        if self._notation is DECIMAL and part.implies_point and "." in example:
            yield Counter(["point"]), "the file's format"

    def _count_column(self, part: Part, column: str) -> Counter[str]:
        votes: Counter[str] = Counter()
        for batch in self._table.read_part(part, [column]) if _is_stored_text(part, column) else ():
            votes += self._count(_as_written(part, column, batch[0]))
            if votes.total() >= self._notation.enough_votes:
                break
        return votes

    def _count_file(self, part: Part) -> Counter[str]:
        text = [name for name in part.spelling if _is_stored_text(part, name)]
        batch = next(self._table.read_part(part, text), None) if text else None
        columns = [_as_written(part, name, batch[name][:_SAMPLE_ROWS]) for name in text] if batch else []
        if self._notation is DECIMAL:  # 01.2024 is a month or a code, and says nothing about numbers
            columns = [cells for cells in columns if not matching(cells.distinct, r"^0\d").any()]
        return sum((self._count(cells, whole=True) for cells in columns), Counter())

    def _count_table(self, column: str) -> Counter[str]:
        return sum((self._column_votes(part, column) for part in self._table.parts), Counter())

    def _count(self, cells: Cells, whole: bool = False) -> Counter[str]:
        """How many cells only each option can read. With `whole`, none unless most can be read."""
        readings = self._notation.readings(cells.distinct)
        first, second = (pd.notna(readings[option]) for option in self._notation.options)
        if whole and not cells.mostly(first | second):
            return Counter()
        counts = (int(cells.counts()[only].sum()) for only in (first & ~second, second & ~first))
        return Counter(dict(zip(self._notation.options, counts, strict=True)))


def _as_written(part: Part, column: str, array: pa.Array) -> Cells:
    """A spreadsheet's true numbers reach a text column with a point, whatever their writer typed."""
    if part.spelling[column] in part.mixed:
        array = array.filter(~matching(array, r"^-?\d+\.\d+(?:e.*)?$"))
    return Cells.of(array)


def _is_stored_text(part: Part, column: str) -> bool:
    """Only what was written as text shows how its writer writes."""
    return column in part.spelling and plain_type(part.types()[part.spelling[column]]) == TEXT
