"""Writing a table in batches, as Parquet or as CSV that is safe to open in a spreadsheet."""

from collections.abc import Iterable
from contextlib import closing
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
    open_writer = {".parquet": pq.ParquetWriter, ".csv": _CsvWriter}.get(path.suffix.lower())
    if open_writer is None:
        raise InputError(f"Cannot tell which format to write to {path}. End its name with .parquet or .csv.")
    frames = iter(batches)
    first = next(frames, pd.DataFrame())
    # An empty frame's types are often accidents, so a frame with rows sets the schema if there is one.
    if first.empty:
        first = next(filter(len, frames), first)
    schema = pa.schema((str(name), common_type([to_arrow(cells).type])) for name, cells in first.items())
    rows = 0
    try:
        with atomic(path) as scratch, closing(open_writer(scratch, schema)) as writer:
            for frame in filter(len, chain([first], frames)):
                columns = map(convert, (to_arrow(frame[name]) for name in first.columns), schema.types)
                writer.write_batch(pa.record_batch(list(columns), schema=schema))
                rows += len(frame)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from None
    return rows


class _CsvWriter:
    """Arrow's own writer quotes every text cell, and cannot write nested ones."""

    def __init__(self, path: Path, schema: pa.Schema) -> None:
        self._stream = path.open("w", encoding="utf-8", newline="")
        self.close = self._stream.close
        if schema.names:
            self.write_batch(pa.record_batch({name: [name] for name in schema.names}))

    def write_batch(self, batch: pa.RecordBatch) -> None:
        cells = (_cells(column).fill_null("") for column in batch.columns)
        lines = pc.binary_join_element_wise(*cells, pa.scalar(",", TEXT))
        self._stream.write("\n".join(lines.to_numpy(zero_copy_only=False)) + "\n")


def _cells(array: pa.Array) -> pa.Array:
    text = to_text(array)
    if is_number(array.type):
        return text
    if pa.types.is_timestamp(array.type):
        return pc.replace_substring_regex(text, r" 00:00:00(\.0+)?$|\.0+\b", "")
    text = protect(text)
    # Semicolons and tabs are quoted too: some spreadsheets split on them.
    special = matching(text, '[",;\t\r\n]')
    mark, nothing = pa.scalar('"', TEXT), pa.scalar("", TEXT)
    quoted = pc.binary_join_element_wise(mark, pc.replace_substring(text, '"', '""'), mark, nothing)
    return pc.if_else(special, quoted, text)
