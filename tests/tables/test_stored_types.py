"""A column keeps its values, however each Parquet file of a folder stores it."""

from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pricelearn.config import Input
from pricelearn.errors import InputError
from pricelearn.tables import open_table
from pricelearn.tables.values import Parser

CODES = [0, *range(123456789012345670, 123456789012345684)]


def stored(folder, *arrays):
    for number, array in enumerate(arrays):
        pq.write_table(pa.table({"cells": array}), folder / f"{number}.parquet")
    return folder


def parsed(source):
    table = open_table(source, Input())
    return Parser(table), next(table.batches())["cells"]


@pytest.mark.parametrize(
    "first", [pa.decimal64(18), pa.decimal128(18), pa.decimal128(38, 10), pa.decimal256(60)]
)
@pytest.mark.parametrize("second", [pa.int64(), pa.uint64(), pa.decimal128(22, 2)])
def test_long_codes_keep_every_digit(tmp_path, first, second):
    parser, cells = parsed(stored(tmp_path, pa.array(CODES, first), pa.array(CODES, second)))
    assert list(parser.codes(cells)) == [*map(str, CODES)] * 2


@pytest.mark.parametrize("kind", [pa.int64(), pa.decimal128(18)])
def test_long_codes_beside_floats_are_refused(tmp_path, kind):
    with pytest.raises(InputError, match=f"{CODES[1]}.*as text"):
        parsed(stored(tmp_path, pa.array(CODES, kind), pa.array([7.0])))


@pytest.mark.parametrize("kind", [pa.decimal32(5, 2), pa.decimal64(12, 2), pa.decimal256(50, 2)])
@pytest.mark.parametrize("other", [2, 2.0, Decimal("2.000")])
def test_a_decimal_of_any_width_is_a_price(tmp_path, kind, other):
    prices = pa.array([Decimal("1.29")], kind)
    parser, cells = parsed(stored(tmp_path, prices, pa.array([other])))
    assert parser.numbers(cells).values.tolist() == [1.29, 2]
    for alone in (tmp_path / "0.parquet", pd.DataFrame({"cells": pd.arrays.ArrowExtensionArray(prices)})):
        parser, cells = parsed(alone)
        assert parser.numbers(cells).values.tolist() == [1.29]


def test_a_blank_code_is_missing(tmp_path):
    parser, cells = parsed(stored(tmp_path, pa.array(["a", "", None])))
    assert parser.codes(cells).isna().tolist() == [False, True, True]
