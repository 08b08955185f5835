"""One sheet of a spreadsheet as a part of a table."""

import datetime
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

import pyarrow as pa
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from pricelearn.errors import InputError
from pricelearn.tables import size_limits
from pricelearn.tables.arrays import to_arrow
from pricelearn.tables.file import File
from pricelearn.tables.layout import EDGE_ROWS, TITLES, TOTALS, count_footer, filled, find_header, has_value
from pricelearn.tables.names import distinct, fold, listed
from pricelearn.tables.table import BATCH_ROWS, Part

_SMALLER = "Delete stray cells, or export the sheet as CSV or Parquet."


class WorkbookPart(Part):
    implies_point = False  # a number left as text is in a notation that the spreadsheet did not know

    def __init__(self, file: File, sheet: str | None) -> None:
        super().__init__(file.path, file.digest)
        with file.open() as stream:
            try:
                _check_size(stream, self.name)
                rows = _cells(_choose_sheet(CalamineWorkbook.from_filelike(stream), sheet, self.name))
            except (CalamineError, zipfile.BadZipFile, zlib.error, NotImplementedError) as error:
                raise InputError(
                    f"{self.name} cannot be opened as a spreadsheet ({error}). "
                    "If it is an archive, unzip it; otherwise save it again, with no password."
                ) from None
        head = _as_text(rows[:EDGE_ROWS])
        if not any(map(filled, head)):
            raise InputError(f"{self.name} is empty. Export it again, or set `input.sheet`.")
        position = find_header(head)
        data = [row for row in rows[position + 1 :] if any(str(cell).strip() for cell in row)]
        footer = count_footer(_as_text(data[-EDGE_ROWS:]))
        self.note_left_out(TITLES, sum(bool(filled(row)) for row in head[:position]))
        self.note_left_out(TOTALS, footer)
        del data[len(data) - footer :]
        arrays = {}
        for number, name in enumerate(distinct(head[position])):
            cells = [None if row[number] == "" else row[number] for row in data]
            kinds = set(map(type, cells)) - {type(None)}
            if head[position][number] or kinds:
                arrays[name] = to_arrow(cells)
            if {str, float} <= kinds:
                self.mixed.add(name)
            if str in kinds and len(kinds) > 1 and _half_converted(cells):
                self.swapped.add(name)
        self._rows = pa.table(arrays)
        self.schema = self._rows.schema

    def read(self, columns: list[str]) -> Iterator[pa.RecordBatch]:
        yield from self._rows.select(columns).to_batches(BATCH_ROWS)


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
    sheet = book.get_sheet_by_name(names[0])
    size_limits.check_columns(sheet.width, name)
    return sheet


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
    """Refuse a zipped workbook that would not fit in memory, before it is opened."""
    if zipfile.is_zipfile(stream):
        with zipfile.ZipFile(stream) as archive:
            size = sum(member.file_size for member in archive.infolist())
            size_limits.check(size, size_limits.WORKBOOK_BYTES, name, "bytes once unzipped", _SMALLER)
            for member in archive.namelist():
                if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                    with archive.open(member) as sheet:
                        size_limits.check(
                            _extent(sheet), size_limits.WORKBOOK_CELLS, name, "cells in a sheet", _SMALLER
                        )
    stream.seek(0)


def _extent(sheet: IO[bytes]) -> int:
    """The cells from A1 to the furthest filled one: the reader gives memory to each, even if empty."""
    rows = columns = 0
    chunk = b""
    while more := sheet.read(1 << 20):
        chunk = chunk[-200:] + more
        cells = re.findall(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>/]*>', chunk)
        rows = max(rows, int(cells[-1][1])) if cells else rows
        for letters in {letters for letters, _ in cells}:
            columns = max(
                columns, sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
            )
    return rows * columns
