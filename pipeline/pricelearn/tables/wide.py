"""Sales with a column for each day, as a row for each day."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pricelearn.config.data import Input
from pricelearn.tables.arrays import TEXT, common_type, convert, matching
from pricelearn.tables.names import fold
from pricelearn.tables.numbering import COUNTED
from pricelearn.tables.table import BATCH_ROWS, Part
from pricelearn.tables.written_dates import date_readings

DATE, SALES = "date", "sales"


def day_columns(names: Sequence[str]) -> list[str]:
    """The columns that are named by a date, or else the longest run of names like `d_1` and `d_2`."""
    text = pa.array(names, TEXT)
    dated = np.any([pd.notna(dates) for dates in date_readings(text).values()], axis=0)
    if dated.any():
        return text.filter(dated).to_pylist()
    prefixes = {
        name: re.sub(r"[\d.]+$", "", name) for name in text.filter(matching(text, COUNTED)).to_pylist()
    }
    commonest = [prefix for prefix, _ in Counter(prefixes.values()).most_common(1)]
    return [name for name, prefix in prefixes.items() if prefix in commonest]


def lengthened(part: Part, settings: Input) -> Part:
    """A table that already has a row for each day, such as one to be priced, stays as it is."""
    days = day_columns(part.schema.names) if settings.wide else []
    return WidePart(part, days, settings.missing_days == "zero") if days else part


class WidePart(Part):
    """Each row of `part` once for each of its `days`, with the columns `date` and `sales` in their place."""

    def __init__(self, part: Part, days: list[str], empty_is_zero: bool) -> None:
        super().__init__(part.name, part.digest)
        self._part, self._days, self._empty_is_zero = part, days, empty_is_zero
        self.notes, self.implies_point, self.swapped = part.notes, part.implies_point, part.swapped
        self.mixed = part.mixed | ({SALES} if part.mixed & set(days) else set())
        others = [name for name in part.schema.names if name not in days]
        self._spelling = {f"row_{name}" if fold(name) in (DATE, SALES) else name: name for name in others}
        self._sales_type = common_type([part.schema.field(day).type for day in days])
        fields = [(name, part.schema.field(own).type) for name, own in self._spelling.items()]
        self.schema = pa.schema([*fields, (DATE, TEXT), (SALES, self._sales_type)])
        self.notes.add(f"read {len(days):,} columns, `{days[0]}` to `{days[-1]}`, as `{DATE}` and `{SALES}`")

    def read(self, columns: list[str]) -> Iterator[pa.RecordBatch]:
        wanted = {*self._days, *(self._spelling.get(name) for name in columns)}
        step = max(1, BATCH_ROWS // len(self._days))
        for batch in self._part.read([name for name in self._part.schema.names if name in wanted]):
            for start in range(0, len(batch), step):
                rows = batch.slice(start, step)
                yield pa.record_batch([self._column(rows, name) for name in columns], names=columns)

    def _column(self, rows: pa.RecordBatch, name: str) -> pa.Array:
        row, day = np.divmod(np.arange(len(rows) * len(self._days)), len(self._days))
        if name == DATE:
            return pa.array(self._days, TEXT).take(day)
        if name != SALES:
            return rows[self._spelling[name]].take(row)
        sales = pa.concat_arrays([convert(rows[day], self._sales_type) for day in self._days])
        if self._empty_is_zero:
            empty = pc.is_null(sales, nan_is_null=True)
            if sales.type == TEXT:
                empty = pc.or_kleene(empty, pc.equal(pc.utf8_trim_whitespace(sales), ""))
            sales = pc.if_else(empty, pa.scalar(0).cast(sales.type), sales)
        return sales.take(day * len(rows) + row)
