"""Columns whose names or products suggest a role that they do not have, and rows that only add up others."""

import numpy as np
import pandas as pd
import pytest

from logs.shops import guessed, shop
from pricelearn.config import Config, Input
from pricelearn.errors import InputError
from pricelearn.guess.settings import guess_log
from pricelearn.tables import open_table

LOG = shop(3, 28).eval("price = price - 0.01")
KEYS, PRICE, UNITS = LOG[["date", "sku"]], LOG["price"], LOG["units"]
RNG = np.random.default_rng(0)
TOTAL, ITEM, OTHER = PRICE * UNITS, 1 + LOG["sku"].str[1:].astype(int), RNG.integers(2, 40, len(LOG))
PLAIN = {"Price": PRICE, "Qty": UNITS}


def guess(export):
    return guess_log(open_table(export, Input()), Config())


@pytest.mark.parametrize(
    ("cells", "price", "units"),
    [
        ({"Sold for": PRICE, "N": UNITS, "Total": TOTAL}, "Sold for", "N"),
        ({"UNIT": PRICE, "QTY": UNITS, "TOTAL": TOTAL}, "UNIT", "QTY"),
        ({"Price": PRICE, "KG": 0.437 * UNITS, "SALES": 0.437 * TOTAL * RNG.uniform(0.9, 1, 84)}, None, "KG"),
        (PLAIN | {"Waste": OTHER, "Waste Value": PRICE * OTHER}, "Price", "Qty"),
        (PLAIN | {"Unit Weight": 0.3 * ITEM, "Total Weight": 0.3 * ITEM * UNITS}, "Price", "Qty"),
        (PLAIN | {"WAC": 2.1 * ITEM, "COS": 2.1 * ITEM * UNITS}, "Price", "Qty"),
        ({"Qty LY": OTHER, "Sales LY": PRICE * OTHER, **PLAIN, "Sales": TOTAL}, "Price", "Qty"),
        ({"Units Sold YTD": UNITS.cumsum(), "Promo Units Sold": UNITS // 3, **PLAIN}, "Price", "Qty"),
        ({"Price Zone": 1 + ITEM, "Cost Centre": 1 + ITEM, "Qty": UNITS, "Amount": TOTAL}, None, "Qty"),
        ({"Old Price": 9.0 * ITEM, "Selling Price": PRICE, "Qty": UNITS}, "Selling Price", "Qty"),
    ],
)
def test_a_name_or_a_product_that_misleads_gives_no_role(cells, price, units):
    columns = guess(KEYS.assign(**cells)).config.columns
    assert (columns.price, columns.sales, columns.unit_cost) == (price, units, None)


@pytest.mark.parametrize(
    "cells",
    [{"SALES": TOTAL}, {"Sales ($)": TOTAL + 0.3}, {"Sales ex VAT": TOTAL / 1.2}, {"Sales Rep": OTHER}],
)
def test_units_are_asked_for_where_no_column_counts_them(cells):
    assert list(guess(KEYS.assign(Price=PRICE, **cells)).blanks) == ["sales"]


@pytest.mark.parametrize(
    ("cells", "remark"),
    [
        ({"Price": PRICE, "Sales": TOTAL * RNG.uniform(0.9, 1, 84)}, "`Sales` has fractions"),
        (PLAIN | {"OH": OTHER, "Value": PRICE * OTHER}, "Confirm that `Value`, `Price` times `OH`"),
    ],
)
def test_a_reading_that_is_in_doubt_is_named(cells, remark):
    assert remark in guess(KEYS.assign(**cells)).remarks[0]


@pytest.mark.parametrize(
    "other",
    [
        {"Week": LOG["date"].dt.to_period("W").dt.start_time},
        {"Date": pd.Timestamp("2024-03-01")},
        {"Date": pd.Timestamp("2020-01-01") + pd.to_timedelta(40 * ITEM, unit="D")},
    ],
)
def test_the_date_is_the_day_of_sale(other):
    assert guess(LOG.rename(columns={"date": "Sold on"}).assign(**other)).config.columns.date == "Sold on"


def test_days_with_no_year_are_no_weeks():
    assert guess(LOG.assign(date=LOG["date"].dt.strftime("%d/%m"))).config.columns.date is None


def test_subtotals_are_left_out_and_an_item_called_total_is_not():
    lines = LOG.assign(takings=TOTAL).drop(columns="price")
    totals = lines.groupby("date", as_index=False).sum().assign(sku="Day total")
    assert guessed(pd.concat([lines, totals]))[1].rows["sales"].tolist() == UNITS.tolist()
    assert not guess(LOG.replace("A0", "Total yogurt")).config.input.drop_rows


def test_an_item_that_is_named_once_for_all_its_rows_is_refused():
    with pytest.raises(InputError, match="`sku` is given on each group's first row alone"):
        guess(LOG.assign(sku=LOG["sku"].mask(LOG["sku"].duplicated())))
