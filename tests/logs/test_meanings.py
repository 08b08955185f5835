"""Exports whose price, units or series are not what the names suggest."""

import numpy as np
import pandas as pd
import pytest

from logs.shops import ROLES, blocked, guessed, read, shop
from pricelearn.errors import InputError
from tables.exports import to_price

LOG = shop()
RNG = np.random.default_rng(0)
TOTAL, LISTED = (LOG["price"] * LOG["units"]).round(2), LOG.groupby("sku")["price"].transform("max")
OFF = (1 - LOG["price"] / LISTED).round(6)
BUNDLE = RNG.choice([1, 1, 3], len(LOG))
EXPORTS = {
    "freight": {
        "qty": LOG["units"],
        "total_price": TOTAL,
        "extra_price": RNG.random(len(LOG)) + 1,
        "p": LOG["price"],
    },
    "total": {"Qty": LOG["units"], "Net Sales": TOTAL},
    "total called price": {"Qty": LOG["units"], "price": TOTAL},
    "gross and net": {"Qty": LOG["units"], "Gross Sales": LISTED * LOG["units"], "Net Sales": TOTAL},
    "share off": {"unit_price": LISTED, "discount": OFF, "units": LOG["units"], "total": TOTAL},
    "percent off": {"price": LISTED, "discount %": 100 * OFF, "units": LOG["units"]},
    "line discount": {
        "price": LISTED,
        "discount": TOTAL - LISTED * LOG["units"],
        "units": LOG["units"],
        "net": TOTAL,
    },
    "already off": {"price": LOG["price"], "discount": OFF, "units": LOG["units"]},
    "hidden discount": {"price": LISTED, "quantity": LOG["units"], "sales_amount": TOTAL},
    "bundle": {"MOVE": LOG["units"], "QTY": BUNDLE, "PRICE": LOG["price"] * BUNDLE},
    "pack": {"units": np.where(LOG["sku"] == "A0", 6, 12), "qty": LOG["units"], "price": LOG["price"]},
    "French": {"Qté": LOG["units"], "Prix": LOG["price"]},
    "rate": {"PCS": LOG["units"], "RATE": LOG["price"]},
}


@pytest.mark.parametrize("name", EXPORTS)
def test_the_price_paid_and_the_units_are_found(name):
    _, log = guessed(LOG[["date", "sku"]].assign(**EXPORTS[name]))
    np.testing.assert_allclose(log.rows[["price", "sales"]], LOG[["price", "units"]], rtol=1e-5)
    assert log.account.cautions() == []
    assert len(to_price(LOG[["date", "sku"]].assign(**EXPORTS[name]), log.account.roles)) == len(LOG)


def test_a_total_named_as_the_price_rules_out_adopting():
    assert (
        blocked(
            read(
                shop(level=4).eval("price = price * units").query("units > 0"),
                on_offer="between_sales",
                missing_days="zero",
            )
        )[0]
        == "Price grows with units"
    )
    with pytest.raises(InputError, match="both give the price"):
        read(LOG.assign(total=TOTAL), ROLES | {"revenue": "total"})


def test_a_total_rounded_to_cents_gives_one_price():
    weighed = LOG.assign(units=LOG["units"] * 0.437)
    log = read(
        weighed.eval("total = price * units").round({"total": 2}), ROLES | {"price": None, "revenue": "total"}
    )
    np.testing.assert_array_equal(log.rows["price"], LOG["price"])


def test_the_columns_that_identify_a_row_name_its_series():
    log = pd.concat([shop(seed=seed).assign(region=name) for seed, name in enumerate(["east", "west"])])
    small = RNG.binomial(log["units"], RNG.random(len(log)))
    log = log.assign(sku=log["sku"].str[1:].astype(int) + 500, small=small, large=log["units"] - small)
    log = log.assign(
        heads=RNG.binomial(log["units"], 0.85), heat=log["date"].dt.day % 5 + 2, row=np.arange(len(log)) % 56
    )
    columns = guessed(log.rename(columns={"sku": "SELL_ID"}))[0].columns
    assert (columns.item, columns.location, columns.features) == ("SELL_ID", "region", ["heat"])


def test_an_export_of_orders():
    lines = (
        shop(level=2).loc[lambda log: log.index.repeat(log["units"])].sort_values("date", ignore_index=True)
    )
    order = lines.groupby("date").cumcount() // 2 + 100 * lines["date"].dt.day_of_year
    first, buyer = ~order.duplicated(), (order % 9).astype(str)
    export = pd.DataFrame(
        {
            "Name": "#" + order.astype(str),
            "Email": buyer + "@example.invalid",
            "Paid at": lines["date"].where(first),
            "Cancelled at": lines["date"].where(first & (order == 100)),
            "Subtotal": lines["price"].groupby(order).transform("sum").where(first),
            "Created at": lines["date"] + pd.to_timedelta(order % 100 * 10, unit="min"),
            "Lineitem quantity": 1,
            "Lineitem name": lines["sku"],
            "Lineitem price": lines["price"],
            "Source": np.where(order % 2, "web", "app"),
        }
    )
    config, log = guessed(export)
    assert (config.columns.date, config.columns.item, config.columns.features) == (
        "Created at",
        "Lineitem name",
        [],
    )
    assert (config.input.sum_to, log.rows["sales"].sum()) == ("day", len(lines) - 2)


WEEKS = pd.date_range("2023-11-06", periods=20, freq="7D")
MONTHS = pd.date_range("2023-05-01", periods=20, freq="MS")


@pytest.mark.parametrize(
    ("cells", "dates"),
    [
        ({"WEEK": range(1, 21)}, pd.date_range("2001-01-01", periods=20, freq="7D")),
        ({"week": WEEKS.strftime("%G%V").astype(int)}, WEEKS),
        ({"year": WEEKS.strftime("%G"), "week": WEEKS.strftime("%V").astype(int)}, WEEKS),
        ({"Year": MONTHS.year, "Month": MONTHS.strftime("%B")}, MONTHS),
        ({"year": WEEKS.year, "month": WEEKS.month, "day": WEEKS.day}, WEEKS),
    ],
)
def test_period_numbers_are_dates(cells, dates):
    _, log = guessed(shop(1, 20).drop(columns="date").assign(**cells))
    assert log.rows["date"].tolist() == dates.tolist()
