"""One sheet of a spreadsheet as a part of a table."""

import datetime
import fnmatch
import re
import zipfile
from typing import IO, Any

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from pricelearn.errors import InputError
from pricelearn.tables import size_limits
from pricelearn.tables.in_memory import held_part
from pricelearn.tables.layout import EDGE_ROWS, count_footer, filled, find_header, has_value
from pricelearn.tables.names import distinct, fold, listed
from pricelearn.tables.stored_file import File
from pricelearn.tables.table import Part


def workbook_part(file: File, sheet: str | None) -> Part:
    name, notes = file.name, set[str]()
    with file.open() as stream:
        try:
            _check_size(stream, name)
            rows = _cells(_choose_sheet(CalamineWorkbook.from_filelike(stream), sheet, name))
        except (CalamineError, zipfile.BadZipFile, NotImplementedError) as error:
            raise InputError(
                f"{name} cannot be opened as a spreadsheet ({error}). "
                "If it is an archive, unzip it; otherwise save it again, with no password."
            ) from None
    head = _as_text(rows[:EDGE_ROWS])
    position = find_header(head, name, notes)
    data = [row for row in rows[position + 1 :] if any(str(cell).strip() for cell in row)]
    del data[len(data) - count_footer(_as_text(data[-EDGE_ROWS:]), notes) :]
    columns = {}
    for number, label in enumerate(distinct(head[position])):
        cells = [None if row[number] == "" else row[number] for row in data]
        if head[position][number] or any(cell is not None for cell in cells):
            columns[label] = cells
    part = held_part(name, columns, [columns.values()])
    part.notes, part.above = notes, position + 1
    part.implies_point = False  # a number left as text is in a notation that the spreadsheet did not know
    part.mixed = {label for label, cells in columns.items() if {str, float} <= set(map(type, cells))}
    part.swapped = {label for label, cells in columns.items() if _half_converted(cells)}
    return part


def _half_converted(cells: list[Any]) -> bool:
    """A spreadsheet that expects the other order takes 01/02 for a date, wrongly, and leaves 13/02 text."""
    dates = [cell for cell in cells if isinstance(cell, datetime.date)]
    texts = (re.match(r"\s*(\d\d?)[-/.](\d\d?)[-/.]\d\d", cell) for cell in cells if isinstance(cell, str))
    larger = [max(map(int, text.groups())) for text in texts if text]
    return (
        min(larger, default=0) > 12
        and all(date.day <= 12 for date in dates)
        and any(date.day != date.month for date in dates)
    )


def _choose_sheet(book: CalamineWorkbook, wanted: str | None, name: str) -> CalamineSheet:
    worksheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is not None:
        names = [sheet.name for sheet in worksheets if fold(sheet.name) == fold(wanted)]
    else:
        names = [sheet.name for sheet in worksheets if sheet.visible == SheetVisibleEnum.Visible]
        if len(names) > 1:
            names = [title for title in names if _holds_table(book.get_sheet_by_name(title))]
    if len(names) != 1:
        problem = "does not show which sheet to read" if wanted is None else f"has no sheet `{wanted}`"
        choices = listed([sheet.name for sheet in worksheets])
        raise InputError(f"{name} {problem}. Set `input.sheet` to one of {choices}.")
    return book.get_sheet_by_name(names[0])


def _holds_table(sheet: CalamineSheet) -> bool:
    rows = _as_text(sheet.to_python(nrows=EDGE_ROWS))
    return sum(len(filled(row)) > 1 and has_value(row) for row in rows) > 1


def _cells(sheet: CalamineSheet) -> list[list[Any]]:
    """The sheet's rows, with a cell that is merged over several rows repeated in each."""
    rows = sheet.to_python()
    top, left = sheet.start or (0, 0)
    for (first, column), (last, _) in sheet.merged_cell_ranges or ():
        if 0 <= first - top < len(rows) and 0 <= column - left < sheet.width:
            for row in rows[first - top + 1 : last - top + 1]:
                row[column - left] = rows[first - top][column - left]
    return rows


def _as_text(rows: list[list[Any]]) -> list[list[str]]:
    return [
        [str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell) for cell in row]
        for row in rows
    ]


def _check_size(stream: IO[bytes], name: str) -> None:
    """The reader gives memory to every cell from A1 to the furthest filled one, even if empty."""
    if zipfile.is_zipfile(stream):
        with zipfile.ZipFile(stream) as archive:
            sheets = fnmatch.filter(archive.namelist(), "xl/worksheets/*.xml")
            cells = max((_extent(archive.open(sheet)) for sheet in sheets), default=0)
        mend = "Delete stray cells, or export the sheet as CSV or Parquet."
        size_limits.check(cells, size_limits.WORKBOOK_CELLS, name, "cells in a sheet", mend)
    stream.seek(0)


def _extent(sheet: IO[bytes]) -> int:
    letters, rows, chunk = set(), 0, b""
    while more := sheet.read(1 << 20):
        chunk = chunk[-200:] + more
        if cells := re.findall(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>/]*>', chunk):
            letters |= {column for column, _ in cells}
            rows = int(cells[-1][1])
    widths = (sum((letter - 64) * 26**place for place, letter in enumerate(name[::-1])) for name in letters)
    return rows * max(widths, default=0)
