"""A Parquet file as a part of a table."""

from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.parquet as pq

from pricelearn.errors import InputError
from pricelearn.logformat import read_header
from pricelearn.tables.names import distinct
from pricelearn.tables.stored_file import File
from pricelearn.tables.table import BATCH_ROWS, Part


def parquet_part(file: File) -> Part:
    with _open(file) as parquet:
        stored = parquet.schema_arrow
    if len(set(stored.names)) < len(stored):
        raise InputError(f"{file.name} has two columns of one name. Export it again with one renamed.")
    fields = {
        name: field
        for name, field in zip(distinct(stored.names), stored, strict=True)
        if not name.startswith("__index_level_")  # row labels that pandas saved
    }

    def read(columns: list[str]) -> Iterator[pa.RecordBatch]:
        own = [fields[name].name for name in columns]
        with _open(file) as parquet:
            for batch in parquet.iter_batches(BATCH_ROWS, columns=own, use_threads=False):
                batch.validate(full=True)  # that its text is UTF-8
                yield batch.select(own).rename_columns(columns)

    schema = pa.schema((name, field.type) for name, field in fields.items())
    return Part(file.name, schema, read, file.digest, header=read_header(stored.metadata, file.name))


@contextmanager
def _open(file: File) -> Iterator[pq.ParquetFile]:
    with file.open() as stream:
        try:
            # Without these settings, Arrow reads whole row groups ahead and keeps them.
            yield pq.ParquetFile(stream, pre_buffer=False, buffer_size=1 << 20)
        except (pa.ArrowException, UnicodeDecodeError) as error:
            cause = str(error).strip()
            raise InputError(f"{file.name} is not a sound Parquet file ({cause}). Export it again.") from None
