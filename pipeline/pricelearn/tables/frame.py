"""A DataFrame as a part of a table."""

import hashlib
from collections.abc import Iterator

import pandas as pd
import pyarrow as pa

from pricelearn.errors import InputError
from pricelearn.tables import size_limits
from pricelearn.tables.arrays import to_arrow, to_text
from pricelearn.tables.names import distinct
from pricelearn.tables.table import BATCH_ROWS, Part


class FramePart(Part):
    def __init__(self, frame: pd.DataFrame) -> None:
        super().__init__("the DataFrame", self._digest)
        if frame.columns.empty:
            raise InputError("The DataFrame has no columns. Give one with a row for each selling occasion.")
        size_limits.check_columns(frame.shape[1], self.name)
        arrays = [to_arrow(column) for _, column in frame.items()]
        self._rows = pa.table(arrays, names=distinct(map(str, frame.columns)))
        self.schema = self._rows.schema

    def read(self, columns: list[str]) -> Iterator[pa.RecordBatch]:
        yield from self._rows.select(columns).to_batches(BATCH_ROWS)

    def _digest(self) -> bytes:
        content = hashlib.sha256(repr(self.schema.names).encode())
        for batch in self.read(self.schema.names):
            for array in batch.columns:
                plain = array if pa.types.is_primitive(array.type) else to_text(array)
                content.update(pd.util.hash_pandas_object(plain.to_pandas(), index=False).to_numpy().data)
        return content.digest()
