"""The number, date and code readers."""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pricelearn.tables.arrays import TEXT
from pricelearn.tables.text import Cells
from pricelearn.tables.values import kind_of
from pricelearn.tables.written_dates import date_readings
from pricelearn.tables.written_numbers import number_readings
from tables.exports import seeded

MOMENTS = st.datetimes(datetime.datetime(1970, 1, 1), datetime.datetime(2068, 12, 31))


def number(cell, mark):
    return number_readings(pa.array([cell], TEXT))[mark][0]


def date(cell, order="day_first"):
    return pd.Timestamp(date_readings(pa.array([cell], TEXT))[order][0])


@seeded(200)
@given(
    digits=st.integers(0, 10**12),
    places=st.integers(0, 4),
    marks=st.sampled_from([".,", ".'", ". ", ",.", ",\xa0", ".", ","]),
    unit=st.sampled_from(["{}", "${}", "{} €", "R$ {}", "CHF {}", "{} zł"]),
    sign=st.sampled_from(["{}", "+{}", "-{}", "\u2212{}", "({})"]),
)
def test_a_written_amount_is_read_exactly(digits, places, marks, unit, sign):
    value = digits / 10**places
    text = f"{value:,.{places}f}".translate(str.maketrans({".": marks[0], ",": marks[1:]}))
    expected = value if sign in ("{}", "+{}") else -value
    assert number(sign.format(unit.format(text)), "point" if marks[0] == "." else "comma") == expected


@seeded(100)
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_float_survives_as_text(value):
    assert number(repr(value), "point") == value


@seeded(200)
@given(st.lists(st.text("0123456789.,-+eE%$() '/:TWa\uff11\u0663²", max_size=12) | st.text(), max_size=6))
def test_a_cell_s_reading_is_sound_and_independent_of_its_neighbours(cells):
    for reader in (number_readings, date_readings):
        together = reader(pa.array(cells, TEXT))
        for position, cell in enumerate(cells[:2]):
            for name, alone in reader(pa.array([cell], TEXT)).items():
                np.testing.assert_array_equal(alone[0], together[name][position])
    assert not np.isinf(number_readings(pa.array(cells, TEXT))["point"]).any()


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [
        ("78.4%", "point", 0.784),
        ("12,-", "comma", 12),
        ("5-", "point", -5),
        ("1,23,456.5", "point", 123456.5),
        (".5", "point", 0.5),
        ("1,5E+3", "comma", 1500),
    ],
)
def test_other_ways_to_write_a_number(cell, mark, value):
    assert number(cell, mark) == value


@pytest.mark.parametrize(
    "cell", ["1,2,3", "1.2.3", "12 34", "2 for 5", "3-4", "(5", "--5", "1e999", "inf", "$"]
)
def test_what_is_no_number_is_not_read_as_one(cell):
    assert np.isnan([number(cell, "point"), number(cell, "comma")]).all()


@seeded(200)
@given(
    MOMENTS,
    st.sampled_from(
        [
            ("%Y-%m-%d", "day_first"),
            ("%Y/%m/%d", "month_first"),
            ("%d/%m/%Y", "day_first"),
            ("%d.%m.%y", "day_first"),
            ("%m/%d/%Y", "month_first"),
            ("%m-%d-%y", "month_first"),
            ("%y/%m/%d", "year_first"),
            ("%d-%b-%y", "month_first"),
            ("%A, %B %d, %Y", "day_first"),
            ("%G-W%V-%u", "day_first"),
        ]
    ),
    st.sampled_from([" %H:%M:%S", "T%H:%M:%SZ", "T%H:%M:%S-08:00", " %I:%M:%S %p"]),
)
def test_a_written_moment_is_read_as_its_local_time(moment, form, time):
    pattern, order = form
    assert date(moment.strftime(pattern), order).date() == moment.date()
    assert date(moment.strftime(pattern + time), order) == moment.replace(microsecond=0)


@pytest.mark.parametrize(
    "cell",
    [
        "45352",
        "2024/03/0\u0661",
        "20240301",
        "1709251200",
        "1. März 2024",
        "1er mars 2024",
        "2024年3月1日",
        "2024-03",
        "Mar 2024",
    ],
)
def test_other_ways_to_write_a_date(cell):
    assert date(cell) == pd.Timestamp("2024-03-01")


@pytest.mark.parametrize(
    "cell",
    [
        "30/02/2024",
        "2024-13-01",
        "2024-W53",
        "9999-12-31",
        "1900-01-01",
        "2024-03-01 25:00",
        "17",
        "1.5/12",
        "3.2024",
        "2024_03",
        "12:10:11",
        "24年3月1日",
    ],
)
def test_what_is_no_date_is_not_read_as_one(cell):
    assert date(cell) is pd.NaT


def test_codes_agree_whatever_their_type():
    assert Cells.of(pa.array([7.0, 4006381333931.0, None])).as_codes().to_pylist() == [
        "7",
        "4006381333931",
        None,
    ]
    text = pa.array(["007", " 7.0", "NA", "Cafe\u0301", ""])
    assert Cells.of(text).as_codes().to_pylist() == ["007", "7", "NA", "Café", None]


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        (["1,5", "n/a", "2"], "number"),
        (["007", "12"], "text"),
        (["Y", "n", ""], "flag"),
        (["N", "S", "E"], "text"),
        (["2024-03-01"], "date"),
        ([None, ""], "nothing"),
    ],
)
def test_kinds(cells, kind):
    assert kind_of(pd.Series(cells)) == kind
