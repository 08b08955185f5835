"""Conversions between Arrow arrays that change no value."""

import datetime
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pricelearn.errors import InputError

TEXT = pa.large_string()
_EXACT_FLOATS = 2.0**53  # from here on, neighbouring whole numbers share a float


def is_number(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def matching(text: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(text, pattern).fill_null(False).to_numpy(zero_copy_only=False)


def to_arrow(values: pd.Series | Sequence[Any]) -> pa.Array:
    """One column as a plain array; cells of mixed types become text."""
    if not _mixes_dates(values):
        with suppress(pa.ArrowException, OverflowError, TypeError):
            array = pa.array(values, from_pandas=True)
            if isinstance(array, pa.ChunkedArray):
                array = array.combine_chunks()
            return array.cast(plain_type(array.type))
    return pa.array(map(_cell_text, values), TEXT)


def to_text(array: pa.Array) -> pa.Array:
    if pa.types.is_floating(array.type):
        array = pc.if_else(pc.is_nan(array), None, array)
    with suppress(pa.ArrowNotImplementedError, pa.ArrowInvalid):
        if array.type != pa.uuid():  # whose bytes Arrow would take for text
            text = array.cast(TEXT)
            if pa.types.is_decimal(array.type):  # Arrow writes a zero of ten decimal places as 0E-10
                return pc.replace_substring_regex(text, r"^0E-\d+$", "0")
            return text
    return pa.array(map(_cell_text, array.to_pylist()), TEXT)


def to_floats(array: pa.Array) -> pa.Array:
    """Numbers as float64. Narrow floats and decimals go through their digits, so 1.29 stays 1.29."""
    if array.type == pa.float32() or pa.types.is_decimal(array.type):
        values = pc.unique(array)
        return values.cast(TEXT).cast(pa.float64()).take(pc.index_in(array, values))
    return array.cast(pa.float64(), safe=False)


def plain_type(kind: pa.DataType) -> pa.DataType:
    """The type that holds the same values, and that Arrow can compute with."""
    if pa.types.is_dictionary(kind):
        return plain_type(kind.value_type)
    if pa.types.is_decimal(kind) and kind.bit_width < 128:
        return pa.decimal128(kind.precision, kind.scale)
    return TEXT if kind in (pa.string(), pa.string_view()) else kind


def common_type(kinds: Sequence[pa.DataType]) -> pa.DataType:
    """A type that holds a column which several files store differently. Text keeps every digit."""
    plain = set(map(plain_type, kinds)) - {pa.null()}
    if len(plain) == 1:
        return plain.pop()
    if not plain or not all(is_number(kind) or pa.types.is_boolean(kind) for kind in plain):
        return TEXT
    if any(map(pa.types.is_floating, plain)):
        return pa.float64()
    return TEXT if pa.uint64() in plain or any(map(pa.types.is_decimal, plain)) else pa.int64()


def convert(array: pa.Array, kind: pa.DataType) -> pa.Array:
    """`array` as the type that `common_type` chose for its column."""
    array = array.cast(plain_type(array.type))
    if array.type == kind:
        return array
    if kind == pa.float64() and is_number(array.type):
        return _exact_floats(array)
    if kind != TEXT:
        return array.cast(kind)
    if is_number(array.type):
        # As text, 1.234 could be taken for a thousand and more; 1.2340 cannot.
        return pc.replace_substring_regex(to_text(array), r"^(-?[1-9]\d{0,2}\.\d{3})$", r"\10")
    return to_text(pc.local_timestamp(array) if pa.types.is_timestamp(array.type) else array)


def _exact_floats(array: pa.Array) -> pa.Array:
    floats = to_floats(array)
    too_long = array.filter(pc.greater_equal(pc.abs(floats), _EXACT_FLOATS))
    if len(too_long) and not pa.types.is_floating(array.type):
        raise InputError(
            f"One file holds {too_long[0]} in a column that another stores as floating-point numbers, "
            "which cannot tell such long codes apart. Export that column as text in every file."
        )
    return floats


def _mixes_dates(values: pd.Series | Sequence[Any]) -> bool:
    """Arrow would force such cells into the first one's type, dropping times and misreading numbers."""
    if isinstance(values, pd.Series) and values.dtype != object:
        return False
    kinds = set(map(type, values)) - {type(None), type(pd.NaT)}
    return len(kinds) > 1 and any(issubclass(kind, datetime.date) for kind in kinds)


def _cell_text(cell: Any) -> str | None:
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return None
    if isinstance(cell, float) and np.isfinite(cell):
        return convert(pa.array([cell]), TEXT)[0].as_py() if cell % 1 else f"{cell:.0f}"
    return str(cell)
