"""Where the data is on a page made for people: below the titles, and above the totals."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from pricelearn.errors import InputError
from pricelearn.tables.arrays import TEXT
from pricelearn.tables.text import readable
from pricelearn.tables.written_dates import date_readings
from pricelearn.tables.written_numbers import number_readings
from pricelearn.wording import counted

EDGE_ROWS = 100  # how many rows at each end of a page are looked at
Rows = Sequence[Sequence[str]]

_VALUE = re.compile(r"\W*\d")
_TOTAL = re.compile(
    r"(?:grand |overall |report )?(?:totals?|totale|totaal|totalt|totaux|totais|sum|summe|summa|suma|soma"
    r"|gesamt\w*|insgesamt|razem|celkem|toplam|итого|всего|合计|总计|合計|總計|합계)(?!\w)",
    re.IGNORECASE,
)
_FOOTNOTES = 10


def find_header(rows: Rows, name: str, notes: set[str]) -> int:
    """The position of the row with the most distinct labels. Titles have fewer, and so has data."""
    written = [position for position, row in enumerate(rows) if filled(row)]
    if not written:
        raise InputError(f"{name} is empty. Export it again, or remove it.")
    width = Counter(len(rows[position]) for position in written).most_common(1)[0][0]

    def merit(position: int) -> tuple[int, bool, bool, bool]:
        row = rows[position]
        labels = {cell for cell in filled(row) if not _VALUE.match(cell)}
        followed = position + 1 == len(rows) or bool(filled(rows[position + 1]))
        caption = filled(row)[0].endswith(":")  # as in "Store:", "Bonn"
        # In a table of words alone, every row has as many labels as the header: the first one wins.
        return min(len(labels), width), not caption, len(row) == width, followed or len(labels) == width > 2

    header = max(written, key=merit)
    if titles := written.index(header):
        notes.add(f"left out the titles above the header ({counted(titles, 'row')})")
    return header


def count_footer(rows: Rows, notes: set[str]) -> int:
    """How many of the last of these data rows are totals, or notes below the totals."""
    end = len(rows)
    for position in range(len(rows) - 1, max(0, len(rows) - _FOOTNOTES), -1):
        if _is_total(rows[position], rows[:position]):
            end = position
        elif len(filled(rows[position])) > 1 or len(rows[position]) <= 2:
            break
    if totals := len(rows) - end:
        notes.add(f"left out the totals at the end ({counted(totals, 'row')})")
    return totals


def filled(row: Sequence[str]) -> list[str]:
    return [text for cell in row if (text := cell.strip())]


def has_value(row: Sequence[str]) -> bool:
    return any(_VALUE.match(cell) for cell in row)


def _is_total(row: Sequence[str], above: Rows) -> bool:
    """A product can be called Total too, so the row must also have a gap or a sum-like number."""
    label = next((cell for cell in filled(row) if not _VALUE.match(cell)), "")
    if not _TOTAL.match(label):
        return False
    columns = [[cell.strip() for cell in column] for column in zip(*above, row, strict=True)]
    if any(label in column[:-1] for column in columns):
        return False
    if any(map(_is_date, filled(row))):  # a dated row is a sale, unless it holds an exact sum
        return any(np.isclose(last, total) for last, total in _sums(columns))
    if any(all(column[:-1]) and not column[-1] for column in columns):
        return True
    if any(column[-1] == label and all(map(_VALUE.match, column[:-1])) for column in columns):
        return True
    return any(last >= total * (1 - 1e-6) for last, total in _sums(columns))


def _sums(columns: list[list[str]]) -> Iterator[tuple[float, float]]:
    """For each column of numbers, its last one and the sum of the others, if that says anything."""
    for column in columns:
        for values in number_readings(pa.array(column, TEXT)).values():
            if not np.isnan(values).any() and (values[:-1] > 0).sum() > 1:
                yield values[-1], values[:-1].sum()


def _is_date(cell: str) -> bool:
    """Whether a cell is written as a date. A sum can look like a spreadsheet's serial one."""
    text = pa.array([cell], TEXT)
    return readable(date_readings(text))[0] and not readable(number_readings(text))[0]
