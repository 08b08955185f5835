"""A CSV or TSV file, gzipped or not, as a part of a table. Every cell is text."""

import csv
import gzip
import io
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pricelearn.errors import InputError
from pricelearn.tables import size_limits
from pricelearn.tables.arrays import TEXT, matching
from pricelearn.tables.encoding import detect_encoding
from pricelearn.tables.file import File
from pricelearn.tables.formulas import unprotect
from pricelearn.tables.layout import EDGE_ROWS, TITLES, TOTALS, count_footer, filled, find_header
from pricelearn.tables.names import distinct
from pricelearn.tables.quotes import soundly_quoted, swallowed_rows
from pricelearn.tables.table import Part

_BLOCK = 1 << 20
_SLOW_ROWS = 20_000


class DelimitedPart(Part):
    def __init__(self, file: File, encoding: str | None) -> None:
        super().__init__(file.path, file.digest)
        self._file = file
        self._zipped = file.start(2) == b"\x1f\x8b"
        chunks = self._chunks()
        self._encoding = detect_encoding(chunks, self.name, encoding)
        for _ in chunks if self._zipped else ():  # to the end, so that its expansion is always checked
            pass
        if not self._encoding.startswith("utf"):
            self.notes.add(f"read as {self._encoding}; if names look wrong, set `input.encoding`")
        with self._text() as text:
            head = text.read(4 * _BLOCK)
        if re.match(r'\s*(?:<[?!a-zA-Z]|%PDF|\[\s*\{|\{\s*")', head):
            raise InputError(f"{self.name} is a document, not a table. Export it as Parquet, CSV or xlsx.")
        lines = list(islice(io.StringIO(head, newline=""), 2 * EDGE_ROWS))
        self._delimiter = self._choose_delimiter(lines)
        self._spaced = f'{self._delimiter} "' in head  # Arrow would keep these quotes as text
        self.implies_point = self._delimiter == ","
        rows = list(islice(self._records(lines), EDGE_ROWS))
        if not any(filled(row) for _, row in rows):
            raise InputError(f"{self.name} is empty. Export it again.")
        position = find_header([row for _, row in rows])
        self._header_line, labels = rows[position]
        self.note_left_out(TITLES, sum(bool(filled(row)) for _, row in rows[:position]))
        size_limits.check_columns(len(labels), self.name)
        self._width = len(labels)
        while not labels[-1].strip() and not any(filled(row[len(labels) - 1 :]) for _, row in rows):
            labels = labels[:-1]
        self.schema = pa.schema((name, TEXT) for name in distinct(unprotect(pa.array(labels)).to_pylist()))

    def read(self, columns: list[str]) -> Iterator[pa.RecordBatch]:
        positions = [self.schema.get_field_index(name) for name in columns]
        for batch in self._without_footer(map(_without_blank_rows, self._batches())):
            self._check_quotes(batch)
            yield pa.record_batch([_cells(batch[position]) for position in positions], names=columns)

    def _batches(self) -> Iterator[pa.RecordBatch]:
        """Arrow reads a regular file fast. Python's reader takes over at the first uneven row."""
        schema = pa.schema((str(position), TEXT) for position in range(self._width))
        done = 0
        if not self._spaced:
            try:
                for batch in self._regular_batches(schema):
                    done += len(batch)
                    yield batch
                return
            except pa.ArrowInvalid:
                pass
        with self._text() as text:
            rows = (
                self._fit(line, row) for line, row in self._records(text) if line > self._header_line and row
            )
            for _ in islice(rows, done):
                pass
            while block := list(islice(rows, _SLOW_ROWS)):
                yield pa.record_batch(list(zip(*block, strict=True)), schema=schema)

    def _regular_batches(self, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
        parse = pyarrow.csv.ParseOptions(delimiter=self._delimiter, newlines_in_values=True)
        read = pyarrow.csv.ReadOptions(column_names=schema.names, use_threads=False, block_size=1 << 28)
        convert = pyarrow.csv.ConvertOptions(column_types=schema)
        with self._text() as text:
            for _ in range(self._header_line):
                text.readline()
            # Arrow's streaming reader reads far ahead on a thread of its own, so it gets a block at a time.
            while block := _whole_rows(text):
                content = pa.py_buffer(block.encode())
                yield from pyarrow.csv.read_csv(content, read, parse, convert).to_batches()

    def _records(self, lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
        """Each row, with the line on which it ends."""
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        line = 0
        try:
            for row in reader:
                line = reader.line_num
                yield line, row
        except csv.Error:
            raise size_limits.long_cell(f"{self.name}: line {line + 1:,}") from None

    def _fit(self, line: int, row: list[str]) -> list[str]:
        if filled(row[self._width :]):
            raise InputError(
                f"{self.name}: line {line:,} has {len(row)} cells, but the header has {self._width}. "
                f"Put quotes around any cell that holds {self._delimiter!r}, or name every column."
            )
        return row[: self._width] + [""] * (self._width - len(row))

    def _choose_delimiter(self, lines: list[str]) -> str:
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

    def _without_footer(self, batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        held = None
        for batch in batches:
            if held is not None and len(batch) < EDGE_ROWS:
                batch = (
                    pa.Table.from_batches([held, batch]).combine_chunks().to_batches()[0]
                    if len(batch)
                    else held
                )
            elif held is not None:
                yield held
            held = batch
        if held is not None:
            last = held.slice(max(0, len(held) - EDGE_ROWS))
            footer = count_footer(list(zip(*last.to_pydict().values(), strict=True)))
            self.note_left_out(TOTALS, footer)
            yield held.slice(0, len(held) - footer)

    def _check_quotes(self, batch: pa.RecordBatch) -> None:
        for column in batch.columns:
            if cell := swallowed_rows(column, self._delimiter, self._width, lambda: self._soundly_quoted):
                raise InputError(
                    f"{self.name}: the quote before {cell[:40]!r} seems never closed, and hides the rows "
                    "after it. Close or remove it; if this is one cell, remove its line breaks."
                )

    @cached_property
    def _soundly_quoted(self) -> bool:
        with self._text() as text:
            return soundly_quoted(islice(text, self._header_line, None), self._delimiter, self._width)

    def _chunks(self) -> Iterator[bytes]:
        size = self._file.system.size(self._file.path)
        with self._bytes() as stream:
            while chunk := stream.read(_BLOCK):
                size_limits.check_expansion(stream.tell(), size, self.name)
                yield chunk + stream.readline(_BLOCK)

    @contextmanager
    def _bytes(self) -> Iterator[Any]:
        with self._file.open() as stream:
            try:
                yield gzip.GzipFile(fileobj=stream) if self._zipped else stream
            except (EOFError, zlib.error):
                raise InputError(f"{self.name} is cut short or damaged. Copy it again.") from None

    @contextmanager
    def _text(self) -> Iterator[io.TextIOWrapper]:
        with self._bytes() as stream:
            try:
                yield io.TextIOWrapper(stream, self._encoding, newline="")
            except UnicodeError:
                raise InputError(
                    f"{self.name} is not all in {self._encoding}. Save it as UTF-8, or set `input.encoding`."
                ) from None


def _whole_rows(text: io.TextIOWrapper) -> str:
    """The next block of lines, which does not end inside a quoted cell."""
    lines = [text.read(4 * _BLOCK) + text.readline(_BLOCK)]
    quotes = lines[0].count('"')
    # An inch mark also leaves the count odd, so the search for a closing quote is bounded.
    spare = size_limits.CELL_CHARACTERS
    while quotes % 2 and spare > 0 and (line := text.readline(_BLOCK)):
        lines.append(line)
        quotes += line.count('"')
        spare -= len(line)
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
