"""Rows that are held whole, as a part of a table: a DataFrame's, a sheet's, or the answer to a query."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

from pricelearn.tables.arrays import common_type, to_arrow
from pricelearn.tables.names import distinct
from pricelearn.tables.table import BATCH_ROWS, Part

_COMPRESSED = pa.ipc.IpcWriteOptions(compression="zstd")


def held_part(name: str, labels: Iterable[Any], batches: Iterable[Iterable[pd.Series | Sequence]]) -> Part:
    """From batches of columns, which are kept compressed. A column's type may differ between batches."""
    names, stored, types = distinct(map(str, labels)), [], []
    for columns in batches:
        batch = pa.table(list(map(to_arrow, columns)), names=names)
        with pa.ipc.new_stream(sink := pa.BufferOutputStream(), batch.schema, options=_COMPRESSED) as writer:
            writer.write_table(batch, BATCH_ROWS)
        stored.append(sink.getvalue().to_pybytes())
        types.append(batch.schema.types)

    def read(columns: list[str]) -> Iterator[pa.RecordBatch]:
        wanted = pa.ipc.IpcReadOptions(included_fields=list(map(names.index, columns)))
        for content in stored:
            yield from pa.ipc.open_stream(content, options=wanted)

    schema = pa.schema((name, common_type([each[n] for each in types])) for n, name in enumerate(names))
    return Part(name, schema, read, lambda: hashlib.sha256(b"".join(stored)).digest())
