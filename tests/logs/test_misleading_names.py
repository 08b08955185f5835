"""Columns whose names or products suggest a role that they do not have, and rows that only add up others."""

import numpy as np
import pandas as pd
import pytest

from logs.shops import guessed, shop, till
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


def test_the_number_of_a_price_list_is_no_price():
    cells = {"Price List": np.random.default_rng(0).integers(1, 3, 84), "Qty": UNITS, "Amount": TOTAL}
    rows = guessed(KEYS.assign(**cells))[1].rows
    assert sorted(rows["price"]) == pytest.approx(sorted(PRICE))


def test_a_whole_price_stays_beside_a_total_of_something_else():
    cells = {"Price": (100 * PRICE).round(), "Qty": UNITS, "Total": 7.3 * TOTAL}
    assert guess(KEYS.assign(**cells)).config.columns.price == "Price"


def test_a_cost_of_sales_may_have_a_minus_sign():
    cells = {"Qty": UNITS, "Revenue": TOTAL, "Cost of sales": -2.5 * ITEM * UNITS}
    rows = guessed(KEYS.assign(**cells))[1].rows
    assert rows.groupby("item")["unit_cost"].agg(set).tolist() == [{2.5}, {5}, {7.5}]


def invoices():
    """The till's lines, a few to an invoice."""
    lines = till(shop(12, 28, 5)).sample(frac=1, random_state=0).sort_values("date", kind="stable")
    number = (np.random.default_rng(0).random(len(lines)) < 0.3).cumsum()
    return lines.assign(invoice=number, line=lines.groupby(number).cumcount() + 1)


@pytest.mark.parametrize("step", [1, 10])
def test_the_number_of_an_invoice_s_line_is_no_item(step):
    lines = invoices().rename(columns={"sku": "Material"})
    found = guess(lines.assign(Item=step * lines.pop("line")))
    assert found.config.columns.item == "Material"
    assert "`Item` does not explain the prices, so it is taken for the line's number." in found.remarks


def test_items_that_are_numbered_from_one_stay_items():
    lines = invoices().drop(columns="line").assign(price=lambda t: 2 + t.index % 3)
    assert guess(lines.assign(Item=1 + lines.pop("sku").str[1:].astype(int))).config.columns.item == "Item"


def test_a_till_s_number_counts_no_units():
    lines = invoices()
    export = lines[["date"]].assign(
        **{"Txn": lines["invoice"], "Till": 1 + lines["invoice"] % 3, "Product sold": lines["sku"]},
        Paid=lines["price"],
    )
    sold = guessed(export)[1].rows.groupby("item")["sales"].sum()
    assert sold.to_dict() == lines["sku"].value_counts().to_dict()


def test_a_letter_that_may_mark_a_refund_is_asked_about():
    lines = invoices()[["date", "sku", "price", "units"]]
    varying = lines.assign(**{"Tx Type": np.where(np.arange(len(lines)) % 30, "S", "R")})
    assert any("Lines with `R` in `Tx Type` count as sales" in each for each in guess(varying).remarks)
    of_items = lines.assign(Type=np.where(lines["sku"] == "A0", "R", "S"))
    assert not any("count as sales" in each for each in guess(of_items).remarks)


def test_a_regular_buyer_under_name_is_no_item():
    lines = invoices()[["date", "sku", "price", "units"]].rename(columns={"sku": "Memo"})
    buyers = np.random.default_rng(0).choice(["Acme", "Bolt", "Deli"], len(lines))
    columns = guess(lines.assign(Name=buyers)).config.columns
    assert (columns.item, columns.segment) == ("Memo", None)


def test_what_was_sold_and_left_is_the_stock_and_neither_is_a_feature():
    columns = guess(LOG.assign(**{"Baked": UNITS + OTHER, "Left over": OTHER})).config.columns
    assert (columns.stock, columns.features) == ("Baked", [])
    assert "Rest" not in guess(LOG.assign(Made=UNITS + OTHER, Rest=OTHER)).config.columns.features


def test_a_failed_payment_is_no_sale():
    status = np.where(np.arange(len(LOG)) % 20, "Completed", "Failed")
    assert guess(LOG.assign(Status=status)).config.input.drop_rows == {"Status": ["Failed"]}
