"""Sales with a column for each day, as a row for each day."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pricelearn.config.data import Input
from pricelearn.tables.arrays import TEXT, common_type, convert, matching
from pricelearn.tables.names import fold
from pricelearn.tables.numbering import COUNTED
from pricelearn.tables.table import BATCH_ROWS, Part
from pricelearn.tables.text import readable
from pricelearn.tables.written_dates import date_readings

DATE, SALES = "date", "sales"


def day_columns(names: Sequence[str]) -> list[str]:
    """The columns that are named by a date, or else the longest run of names like `d_1` and `d_2`."""
    text = pa.array(names, TEXT)
    dated = readable(date_readings(text))
    if dated.any():
        return text.filter(dated).to_pylist()
    prefixes = {
        name: re.sub(r"[\d.]+$", "", name) for name in text.filter(matching(text, COUNTED)).to_pylist()
    }
    commonest = [prefix for prefix, _ in Counter(prefixes.values()).most_common(1)]
    return [name for name, prefix in prefixes.items() if prefix in commonest]


def lengthened(part: Part, settings: Input) -> Part:
    """Each row of `part` once for each of its days, with the columns `date` and `sales` in their place."""
    days = day_columns(part.schema.names) if settings.wide else []
    if not days:  # it may already have a row for each day, as a table to be priced does
        return part
    others = [name for name in part.schema.names if name not in days]
    spelling = {f"row_{name}" if fold(name) in (DATE, SALES) else name: name for name in others}
    sales_type = common_type([part.schema.field(day).type for day in days])

    def column(rows: pa.RecordBatch, name: str) -> pa.Array:
        row, day = np.divmod(np.arange(len(rows) * len(days)), len(days))
        if name == DATE:
            return pa.array(days, TEXT).take(day)
        if name != SALES:
            return rows[spelling[name]].take(row)
        sales = pa.concat_arrays([convert(rows[day], sales_type) for day in days]).take(day * len(rows) + row)
        return _empty_as_zero(sales) if settings.missing_days == "zero" else sales

    def read(columns: list[str]) -> Iterator[pa.RecordBatch]:
        step = max(1, BATCH_ROWS // len(days))
        for batch in part.read([*(spelling[name] for name in columns if name in spelling), *days]):
            for start in range(0, len(batch), step):
                yield pa.record_batch({name: column(batch.slice(start, step), name) for name in columns})

    part.notes.add(f"read {len(days):,} columns, `{days[0]}` to `{days[-1]}`, as `{DATE}` and `{SALES}`")
    types = {name: part.schema.field(own).type for name, own in spelling.items()}
    mixed = part.mixed | {SALES} if part.mixed & set(days) else part.mixed
    return replace(part, schema=pa.schema(types | {DATE: TEXT, SALES: sales_type}), read=read, mixed=mixed)


def _empty_as_zero(sales: pa.Array) -> pa.Array:
    empty = pc.is_null(sales, nan_is_null=True)
    if sales.type == TEXT:
        empty = pc.or_kleene(empty, pc.equal(pc.utf8_trim_whitespace(sales), ""))
    return pc.if_else(empty, pa.scalar(0).cast(sales.type), sales)
