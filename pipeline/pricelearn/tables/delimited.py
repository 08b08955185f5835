"""A CSV or TSV file, gzipped or not, as a part of a table. Every cell is text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from itertools import islice, starmap

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pricelearn.errors import InputError
from pricelearn.tables.arrays import TEXT, matching
from pricelearn.tables.formulas import unprotect
from pricelearn.tables.layout import EDGE_ROWS, count_footer, filled, find_header
from pricelearn.tables.names import distinct
from pricelearn.tables.stored_file import File
from pricelearn.tables.table import Part

_BLOCK = 4 << 20  # characters
_SLOW_ROWS = 20_000
# A web page, a PDF file, JSON, or control characters.
_NOT_A_TABLE = re.compile(r'\s*(?:<[?!a-zA-Z]|%PDF|\[\s*\{|\{\s*")|[^\r\n]*[\x01-\x08]')


def delimited_part(file: File, code_page: str | None) -> Part:
    reader = _Reader(file, code_page)
    part = Part(file.name, reader.schema, reader.read, file.digest, reader.notes, above=reader.header_line)
    part.implies_point = reader.delimiter == ","
    return part


class _Reader:
    def __init__(self, file: File, code_page: str | None) -> None:
        self._name = file.name
        self.notes: set[str] = set()
        # One setting serves all of a project's files, so it leaves those in Unicode alone.
        encoding = code_page if code_page and not file.is_unicode() else None
        if encoding:
            self.notes.add(f"read as {encoding}; if names come out misspelt, set `input.encoding`")
        self._text = partial(file.text, encoding)
        with self._text() as text:
            head = text.read(_BLOCK)
        if _NOT_A_TABLE.match(head):
            raise InputError(f"{self._name} is not a table. Export it as Parquet, CSV or xlsx.")
        lines = list(islice(io.StringIO(head, newline=""), 2 * EDGE_ROWS))
        self.delimiter = _choose_delimiter(lines)
        self._spaced = f'{self.delimiter} "' in head  # Arrow would keep these quotes as text
        rows = list(islice(self._records(lines), EDGE_ROWS))
        self.header_line, labels = rows[find_header([row for _, row in rows], self._name, self.notes)]
        self._width = len(labels)
        while not labels[-1].strip() and not any(filled(row[len(labels) - 1 :]) for _, row in rows):
            labels = labels[:-1]
        self.schema = pa.schema((name, TEXT) for name in distinct(unprotect(pa.array(labels)).to_pylist()))

    def read(self, columns: list[str]) -> Iterator[pa.RecordBatch]:
        positions = [self.schema.get_field_index(name) for name in columns]
        for batch in self._without_footer(map(_without_blank_rows, self._batches())):
            for column in batch.columns:
                self._check_quotes(column)
            yield pa.record_batch([_cells(batch[position]) for position in positions], names=columns)

    def _batches(self) -> Iterator[pa.RecordBatch]:
        """Arrow reads a regular file fast. Python's reader takes over at the first uneven row."""
        schema = pa.schema((str(position), TEXT) for position in range(self._width))
        parse = pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True)
        read = pyarrow.csv.ReadOptions(column_names=schema.names, use_threads=False, block_size=1 << 28)
        convert = pyarrow.csv.ConvertOptions(column_types=schema)
        done = 0
        if not self._spaced:
            with self._text() as text, suppress(pa.ArrowInvalid):
                list(islice(text, self.header_line))
                # Arrow's streaming reader reads far ahead on a thread, so it gets a block at a time.
                while block := _whole_rows(text):
                    table = pyarrow.csv.read_csv(pa.py_buffer(block.encode()), read, parse, convert)
                    done += len(table)
                    yield from table.to_batches()
                return
        with self._text() as text:
            below = ((line, row) for line, row in self._records(text) if line > self.header_line and row)
            rest = starmap(self._fit, islice(below, done, None))
            while rows := list(islice(rest, _SLOW_ROWS)):
                yield pa.record_batch(list(zip(*rows, strict=True)), schema=schema)

    def _records(self, lines: Iterable[str], strict: bool = False) -> Iterator[tuple[int, list[str]]]:
        """Each row, with the line on which it ends."""
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=strict)
        line = 0
        try:
            for row in reader:
                line = reader.line_num
                yield line, row
        except csv.Error:
            raise self._open_quote(f"on line {line + 1:,}") from None

    def _fit(self, line: int, row: list[str]) -> list[str]:
        if filled(row[self._width :]):
            raise InputError(
                f"{self._name}: line {line:,} has {len(row)} cells, but the header has {self._width}. "
                f"Put quotes around any cell that holds {self.delimiter!r}, or name every column."
            )
        return row[: self._width] + [""] * (self._width - len(row))

    def _without_footer(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        held = next(batches, None)
        if held is None:
            return
        for batch in batches:
            if len(batch) < EDGE_ROWS:
                held = pa.concat_batches([held, batch])
            else:
                yield held
                held = batch
        last = list(zip(*held[-EDGE_ROWS:].to_pydict().values(), strict=True))
        yield held[: len(held) - count_footer(last, self.notes)]

    def _check_quotes(self, column: pa.Array) -> None:
        """A stray quote makes a single cell of the rows after it, which would be lost."""
        content = column.buffers()[2].to_pybytes()
        if b"\n" not in content and b"\r" not in content:
            return
        cells = column.filter(matching(column, r"[\r\n]"))
        marks = pc.count_substring(cells, self.delimiter).to_numpy()
        breaks = pc.count_substring_regex(cells, r"[\r\n]+").to_numpy()
        suspects = cells.filter(marks >= self._width - 1)
        # Two stray quotes can pair up soundly, but then they enclose exactly one row for each line break.
        if len(suspects) and ((marks == breaks * (self._width - 1)).all() or not self._soundly_quoted):
            raise self._open_quote(f"before {suspects[0].as_py()[:40]!r}")

    @cached_property
    def _soundly_quoted(self) -> bool:
        """Whether every opening quote is closed at the end of a cell, leaving whole rows."""
        with self._text() as text, suppress(InputError):
            rows = self._records(islice(text, self.header_line, None), strict=True)
            return all(len(row) >= self._width or "\n" not in "".join(row) for _, row in rows)
        return False

    def _open_quote(self, place: str) -> InputError:
        return InputError(
            f"{self._name}: the quote {place} seems never closed, and hides the rows after it. "
            "Close or remove it; if this is one cell, shorten it to one line."
        )


def _choose_delimiter(lines: list[str]) -> str:
    """The one that splits the most lines evenly. Decimal commas do so too, but never the header."""
    if declared := re.fullmatch(r'"?sep=([,;|\t])"?\s*', lines[0] if lines else ""):
        return declared[1]

    def merit(delimiter: str) -> tuple[int, int]:
        unquoted = (re.sub(r'"[^"]*"', "", line) for line in lines)
        counts = Counter(count for line in unquoted if (count := line.count(delimiter)))
        count, even_lines = counts.most_common(1)[0] if counts else (0, 0)
        return even_lines, count if delimiter != "," else min(count, 1)

    best = max(";\t|,", key=merit)
    return best if merit(best)[0] >= min(2, len(lines)) else ","


def _whole_rows(text: io.TextIOWrapper) -> str:
    """The next block of lines, which does not end inside a quoted cell."""
    lines = [text.read(_BLOCK) + text.readline()]
    quotes = lines[0].count('"')
    # An inch mark also leaves the count odd, so the search for a closing quote is bounded.
    while quotes % 2 and len(lines) < _SLOW_ROWS and (line := text.readline()):
        lines.append(line)
        quotes += line.count('"')
    return "".join(lines)


def _without_blank_rows(batch: pa.RecordBatch) -> pa.RecordBatch:
    blank = np.ones(len(batch), bool)
    for column in batch.columns:
        blank &= matching(column, r"^[\s\x1a]*$")
        if not blank.any():
            return batch
    return batch.filter(~blank)


def _cells(column: pa.Array) -> pa.Array:
    empty, cells = pc.equal(pc.binary_length(column), 0), unprotect(column)
    return pc.if_else(empty, None, cells) if empty.true_count else cells
