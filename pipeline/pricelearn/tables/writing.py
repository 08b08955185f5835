"""Writing a table in batches, as Parquet or as CSV that is safe to open in a spreadsheet."""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pricelearn.errors import InputError
from pricelearn.files import atomic
from pricelearn.tables.arrays import TEXT, common_type, convert, is_number, matching, to_arrow, to_text
from pricelearn.tables.formulas import protect


def write_table(path: Path, batches: Iterable[pd.DataFrame]) -> int:
    """Write the batches in the columns and types of the first, and return the number of rows."""
    writer = {".parquet": _write_parquet, ".csv": _write_csv}.get(path.suffix.lower())
    if writer is None:
        raise InputError(f"Cannot tell which format to write to {path}. End its name with .parquet or .csv.")
    try:
        with atomic(path) as scratch:
            return writer(scratch, _as_arrow(batches))
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from None


def _as_arrow(batches: Iterable[pd.DataFrame]) -> Iterator[pa.Table]:
    """At least one table, all of one schema."""
    frames = iter(batches)
    first = next(frames, pd.DataFrame())
    # An empty frame's types are often accidents, so a frame with rows sets the schema if there is one.
    while first.empty and (following := next(frames, None)) is not None:
        first = following
    kinds = {name: common_type([to_arrow(column).type]) for name, column in first.items()}
    for frame in chain([first], (frame for frame in frames if len(frame))):
        yield pa.table({str(name): convert(to_arrow(frame[name]), kind) for name, kind in kinds.items()})


def _write_parquet(path: Path, tables: Iterator[pa.Table]) -> int:
    first = next(tables)
    rows = 0
    with pq.ParquetWriter(path, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table)
            rows += len(table)
    return rows


def _write_csv(path: Path, tables: Iterator[pa.Table]) -> int:
    first = next(tables)
    rows = 0
    with path.open("wb") as stream:
        stream.write(_lines([pa.array([name], TEXT) for name in first.column_names]))
        for table in chain([first], tables):
            stream.write(_lines([column.combine_chunks() for column in table.columns]))
            rows += len(table)
    return rows


def _lines(columns: list[pa.Array]) -> bytes:
    # Arrow's own writer quotes every text cell, and cannot write nested ones.
    if not columns or not len(columns[0]):
        return b""
    comma, newline = pa.scalar(",", TEXT), pa.scalar("\n", TEXT)
    lines = pc.binary_join_element_wise(*map(_cells, columns), comma, null_handling="replace")
    return (
        pc.binary_join(pa.LargeListArray.from_arrays([0, len(lines)], lines), newline)[0]
        .as_buffer()
        .to_pybytes()
        + b"\n"
    )


def _cells(array: pa.Array) -> pa.Array:
    text = to_text(array)
    if is_number(array.type):
        return text
    if pa.types.is_timestamp(array.type):
        return pc.replace_substring_regex(text, r" 00:00:00(\.0+)?$|\.0+\b", "")
    text = protect(text)
    # Semicolons and tabs are quoted too: some spreadsheets split on them.
    special = matching(text, '[",;\t\r\n]')
    if not special.any():
        return text
    mark, nothing = pa.scalar('"', TEXT), pa.scalar("", TEXT)
    quoted = pc.binary_join_element_wise(mark, pc.replace_substring(text, '"', '""'), mark, nothing)
    return pc.if_else(special, quoted, text)
