"""A Parquet file as a part of a table."""

from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pricelearn.errors import InputError
from pricelearn.logformat import read_header
from pricelearn.tables import size_limits
from pricelearn.tables.arrays import is_text
from pricelearn.tables.file import File
from pricelearn.tables.names import distinct
from pricelearn.tables.table import BATCH_ROWS, Part


class ParquetPart(Part):
    def __init__(self, file: File) -> None:
        super().__init__(file.path, file.digest)
        self._file = file
        with self._open() as parquet:
            stored = parquet.schema_arrow
        size_limits.check_columns(len(stored), self.name)
        if len(set(stored.names)) < len(stored):
            raise InputError(f"{self.name} has two columns of one name. Export it again with one renamed.")
        self.header = read_header(stored.metadata, self.name)
        self._stored = dict(zip(distinct(stored.names), stored.names, strict=True))
        self.schema = pa.schema(
            (name, stored.field(own).type)
            for name, own in self._stored.items()
            if not own.startswith("__index_level_")  # row labels that pandas saved
        )

    def read(self, columns: list[str]) -> Iterator[pa.RecordBatch]:
        stored = [self._stored[name] for name in columns]
        # Text is read as it is stored, each distinct cell once, so that its full size can be checked first.
        text = [self._stored[name] for name in columns if is_text(self.schema.field(name).type)]
        with self._open(text) as parquet:
            for number in range(parquet.num_row_groups):
                self._check_size(parquet.metadata.row_group(number), stored)
            for batch in parquet.iter_batches(BATCH_ROWS, columns=stored, use_threads=False):
                for name in stored:
                    self._check_text(batch[name], name)
                yield batch.select(stored).rename_columns(columns)

    def _check_text(self, cells: pa.Array, column: str) -> None:
        if pa.types.is_dictionary(cells.type) and is_text(cells.type.value_type):
            size = pc.sum(pc.binary_length(cells.dictionary).take(cells.indices), min_count=0).as_py()
            subject, unit = f"{self.name}: column `{column}`", f"bytes of text in {len(cells):,} rows"
            size_limits.check(
                size, size_limits.BATCH_TEXT_BYTES, subject, unit, "Shorten its cells, or leave it out."
            )
            try:
                cells.dictionary.validate(full=True)
            except pa.ArrowInvalid:
                raise InputError(f"{subject} holds text that is not UTF-8. Export it again.") from None

    def _check_size(self, group: pq.RowGroupMetaData, columns: list[str]) -> None:
        if group.total_byte_size <= size_limits.ROW_GROUP_BYTES:
            return
        chunks = map(group.column, range(group.num_columns))
        size = sum(chunk.total_uncompressed_size for chunk in chunks if chunk.path_in_schema in columns)
        mend = "Write it with smaller row groups."
        size_limits.check(size, size_limits.ROW_GROUP_BYTES, self.name, "bytes in one row group", mend)

    @contextmanager
    def _open(self, encoded: list[str] | None = None) -> Iterator[pq.ParquetFile]:
        with self._file.open() as stream:
            try:
                # Without these settings, Arrow reads whole row groups ahead and keeps them.
                yield pq.ParquetFile(stream, read_dictionary=encoded, pre_buffer=False, buffer_size=1 << 20)
            except (pa.ArrowException, UnicodeDecodeError) as error:
                raise InputError(
                    f"{self.name} is not a whole Parquet file ({str(error).strip()}). Export it again."
                ) from None
