"""A DataFrame as a part of a table."""

import hashlib

import pandas as pd
import pyarrow as pa

from pricelearn.errors import InputError
from pricelearn.tables.arrays import to_arrow, to_text
from pricelearn.tables.names import distinct
from pricelearn.tables.table import BATCH_ROWS, Part


def frame_part(frame: pd.DataFrame) -> Part:
    if frame.columns.empty:
        raise InputError("The DataFrame has no columns. Give one with a row for each selling occasion.")
    rows = pa.table([to_arrow(cells) for _, cells in frame.items()], names=distinct(map(str, frame.columns)))

    def digest() -> bytes:
        content = hashlib.sha256(repr(rows.column_names).encode())
        for batch in rows.to_batches(BATCH_ROWS):
            for array in batch.columns:
                plain = array if pa.types.is_primitive(array.type) else to_text(array)
                content.update(pd.util.hash_pandas_object(plain.to_pandas(), index=False).to_numpy().data)
        return content.digest()

    return Part("the DataFrame", rows.schema, lambda names: rows.select(names).to_batches(BATCH_ROWS), digest)
