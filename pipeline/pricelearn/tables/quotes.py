"""Stray quotes in a CSV file. One makes a single cell of the rows after it, which would be lost."""

import csv
from collections.abc import Callable, Iterable

import pyarrow as pa
import pyarrow.compute as pc

from pricelearn.tables.arrays import matching


def swallowed_rows(column: pa.Array, delimiter: str, width: int, sound: Callable[[], bool]) -> str | None:
    """A cell of `column` that holds rows of the table, and not just lines of text, if there is one."""
    content = column.buffers()[2].to_pybytes()
    if b"\n" not in content and b"\r" not in content:
        return None
    cells = column.filter(matching(column, r"[\r\n]"))
    marks = pc.count_substring(cells, delimiter).to_numpy()
    breaks = pc.count_substring_regex(cells, r"[\r\n]+").to_numpy()
    suspects = marks >= width - 1
    # Two stray quotes can pair up soundly, but then they enclose exactly one row for each line break.
    if suspects.any() and ((marks == breaks * (width - 1)).all() or not sound()):
        return cells.filter(suspects)[0].as_py()
    return None


def soundly_quoted(lines: Iterable[str], delimiter: str, width: int) -> bool:
    """Whether every opening quote is closed at the end of a cell, leaving whole rows."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        return all(len(row) >= width or not any("\n" in cell for cell in row) for row in reader)
    except csv.Error:
        return False
