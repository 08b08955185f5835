"""Settling what `1,234` or `01/02/2024` means, once for each column of each file.

Most cells have one reading. For the rest, the first of these that speaks decides: the column's other
cells, the user's setting, the file's other columns, the same column in the table's other files.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from pricelearn.errors import InputError
from pricelearn.tables.arrays import TEXT, matching
from pricelearn.tables.dates import date_readings
from pricelearn.tables.numbers import number_readings
from pricelearn.tables.table import Piece, Table
from pricelearn.tables.text import Cells

_MAJORITY = 20  # so that a slip or two does not unsettle a column
_SAMPLE_ROWS = 2_000


@dataclass(frozen=True)
class Notation:
    key: str  # of the `input` section
    options: tuple[str, str]
    readings: Callable[[pa.Array], dict[str, np.ndarray]]


DECIMAL = Notation("decimal", ("point", "comma"), number_readings)
DATE_ORDER = Notation("date_order", ("day_first", "month_first"), date_readings)


class Interpreter:
    """Reads a table's text cells in one notation, and remembers what it has settled."""

    def __init__(self, table: Table, notation: Notation) -> None:
        self._table = table
        self._notation = notation
        self._setting: str | None = getattr(table.settings, notation.key)
        self._votes: dict[tuple[int, str], Counter[str]] = {}
        self._settled: dict[tuple[int, str], str] = {}

    def read(self, cells: Cells, column: str, start: int) -> np.ndarray:
        """The values of a batch's `cells`, whose first is row `start` of the table."""
        readings = self._notation.readings(cells.distinct)
        first, second = (readings[option] for option in self._notation.options)
        values = np.where(pd.isna(first), second, first)
        if self._setting == "year_first":
            return np.where(pd.isna(readings["year_first"]), values, readings["year_first"])[cells.codes]
        values = values[cells.codes]
        open_rows = np.flatnonzero((pd.notna(first) & pd.notna(second) & (first != second))[cells.codes])
        if not len(open_rows):
            return values
        pieces = list(self._table.pieces_between(start + open_rows[0], start + open_rows[-1]))
        cuts = np.searchsorted(start + open_rows, [first_row for _, first_row in pieces[1:]])
        for (piece, _), rows in zip(pieces, np.split(open_rows, cuts), strict=True):
            if len(rows):
                if (id(piece), column) not in self._settled:
                    example = cells.distinct[cells.codes[rows[0]]].as_py()
                    self._settled[id(piece), column] = self._settle(piece, column, example)
                values[rows] = readings[self._settled[id(piece), column]][cells.codes[rows]]
        return values

    def _settle(self, piece: Piece, column: str, example: str) -> str:
        for votes in self._evidence(piece, column, example):
            for option, other in (self._notation.options, self._notation.options[::-1]):
                if votes[option] > _MAJORITY * votes[other]:
                    return option
            if votes.total() and not self._setting:
                break
        readings = self._notation.readings(pa.array([example], TEXT))
        first, second = self._notation.options
        shown = [str(readings[option][0]).split("T")[0].removesuffix(".0") for option in (first, second)]
        raise InputError(
            f"{piece.part.name}: column `{column}` is ambiguous: {example!r} could be {shown[0]} or "
            f"{shown[1]}. Set `input.{self._notation.key}` to `{first}` or `{second}`, in that order."
        )

    def _evidence(self, piece: Piece, column: str, example: str) -> Iterator[Counter[str]]:
        yield self._column_votes(piece, column)
        if self._setting:
            yield Counter([self._setting])
        yield self._file_votes(piece)
        yield sum((self._column_votes(other, column) for other in self._table.pieces), Counter())
        if self._notation is DECIMAL and piece.part.implies_point and "." in example:
            yield Counter(["point"])

    def _column_votes(self, piece: Piece, column: str) -> Counter[str]:
        if (id(piece), column) not in self._votes:
            batches = self._table.read_piece(piece, [column])
            self._votes[id(piece), column] = sum((self._count(batch[0]) for batch in batches), Counter())
        return self._votes[id(piece), column]

    def _file_votes(self, piece: Piece) -> Counter[str]:
        stored = piece.types()
        text = [name for name, spelt in piece.spelling.items() if stored[spelt] in (TEXT, pa.string())]
        batch = next(self._table.read_piece(piece, text), None) if text else None
        columns = batch.slice(0, _SAMPLE_ROWS).columns if batch else []
        return sum((self._count(array, least_share=0.9) for array in columns), Counter())

    def _count(self, array: pa.Array, least_share: float = 0) -> Counter[str]:
        """How many cells only each option can read; none unless `least_share` of them can be read."""
        cells = Cells.of(array)
        readings = self._notation.readings(cells.distinct)
        first, second = (pd.notna(readings[option]) for option in self._notation.options)
        weights = np.bincount(cells.codes, minlength=len(first)) * matching(cells.distinct, r"\d")
        if weights[first | second].sum() < least_share * weights.sum():
            return Counter()
        counts = (int(weights[first & ~second].sum()), int(weights[second & ~first].sum()))
        return Counter(dict(zip(self._notation.options, counts, strict=True)))
