"""A file's own arithmetic settles its roles and their units, and a reading that misses it is told so."""

import numpy as np
import pandas as pd
import pytest

from logs.shops import ROLES, blocked, guessed, in_order, read, shop, warned
from pricelearn.config import Config, Input
from pricelearn.errors import InputError
from pricelearn.guess import preview
from pricelearn.guess.settings import guess_log
from pricelearn.logs.schema import TAX_RATE, TITLE
from pricelearn.tables import open_table
from pricelearn.tables.profile import profile_columns
from tables.exports import to_price

LOG = shop()
KEYS, PRICE, UNITS = LOG[["date", "sku"]], LOG["price"], LOG["units"]
COST = 2.0 + 2 * LOG["sku"].str[1:].astype(int)
RNG = np.random.default_rng(0)
TOTAL, WEB = (PRICE * UNITS).round(2), RNG.binomial(UNITS, 0.3)
APP = RNG.binomial(UNITS - WEB, 0.5)
EXPORTS = {
    "names that say nothing": {"a": UNITS, "b": PRICE + 0.01, "c": (PRICE + 0.01) * UNITS},
    "joined capitals": {"QTYSOLD": UNITS, "NETAMOUNT": TOTAL, "CLIENTNAME": RNG.choice(["x", "y"], len(LOG))},
    "capped price": {"UNITSORDERED": UNITS, "EACHPRICE": PRICE.clip(upper=15), "SALES": TOTAL},
    "channels": {
        "price": PRICE,
        "qty_web": WEB,
        "qty_app": APP,
        "at_store": UNITS - WEB - APP,
        "total": UNITS,
    },
    "millilitres": {"Menge ml": 1000 * UNITS, "Literpreis": PRICE, "Betrag": TOTAL},
    "grams and no total": {"sold_g": 1000 * UNITS, "price_per_kg": PRICE},
    "capitals with unknown words": {
        "BILLEDQUANTITY": UNITS,
        "NETVALUE": TOTAL,
        "SHIPTOADDRESS": WEB.astype(str) + "a",
    },
    "parts with no telling name": {"price": PRICE, "eat_in": WEB, "takeaway": UNITS - WEB, "portions": UNITS},
    "parts of the takings": {"qty": UNITS, "takings": TOTAL, "x": 2.0 * WEB, "y": TOTAL - 2.0 * WEB},
    "units times the cost": {"qty": UNITS, "price": PRICE, "cost": COST, "z": COST * UNITS},
    "the only price is called an RRP": {"qty": UNITS, "RRP": PRICE},
    "ounces": {"weight": 16 * UNITS, "price per lb": PRICE, "amount": TOTAL},
}


@pytest.mark.parametrize("name", EXPORTS)
def test_the_price_and_the_units_are_those_that_make_the_total(name):
    config, log = guessed(KEYS.assign(**EXPORTS[name]))
    np.testing.assert_allclose(log.rows["price"], PRICE, atol=0.011)
    np.testing.assert_allclose(log.rows["sales"], UNITS)
    assert (config.columns.location, config.columns.features, warned(log)) == (None, [], [])


@pytest.mark.parametrize(
    "cells",
    [
        {"Total Cost": COST * UNITS},
        {"WAVWR": COST * UNITS, "NETWR": TOTAL, "GP": TOTAL - COST * UNITS},
        {"Total Cost": COST * UNITS, "Unit Cost": COST},
        {"Wareneinsatz": COST * UNITS, "Umsatz": TOTAL, "Gewinn": TOTAL - COST * UNITS},
    ],
)
def test_the_cost_is_for_one_unit(cells):
    export = LOG.assign(**cells)
    export.loc[9, ["units", *cells.keys() - {"Unit Cost"}]] = 0
    _, log = guessed(export)
    np.testing.assert_allclose(log.rows["unit_cost"], COST)


def test_a_table_to_price_gives_the_cost_of_a_unit_in_place_of_a_line_s():
    export = LOG.assign(cogs=COST * UNITS)
    roles = read(export, ROLES | {"line_cost": "cogs"}).account.roles
    for table in (export, KEYS.assign(unit_cost=COST)):
        typed = to_price(table, roles)
        assert typed["unit_cost"].tolist() == COST.tolist() and "sales" not in typed
    with pytest.raises(InputError, match=r"no column `unit_cost`.*columns.line_cost"):
        to_price(KEYS, roles)


def test_a_reading_that_misses_the_file_s_total_or_sells_below_cost_is_told_so():
    log = read(LOG.assign(units=1000 * UNITS, takings=TOTAL))
    assert f"`takings` comes to {TOTAL.sum():,.2f}: 1,000.00 times as much" in str(log.account.cautions()[0])
    assert warned(read(LOG.assign(takings=TOTAL, sold_online=WEB, last_week_sales=TOTAL.shift()))) == []
    costs = ROLES | {"unit_cost": "cost"}
    assert blocked(read(LOG.assign(cost=COST * UNITS), costs)) == ["Cost above price"]
    in_cents = LOG.assign(price=100 * PRICE, cost=COST, takings=TOTAL)
    assert blocked(read(in_cents, costs)) == ["The file's own total"]
    slightly = read(LOG.assign(cost=1.1 * PRICE), costs)
    assert (warned(slightly), blocked(slightly)) == (["Cost above price"], [])


RATE = np.where(LOG["sku"] == "A0", 0.07, 0.19)
GROSS, NET = PRICE, (PRICE / 1.19).round(4)
TAXED = {
    "percent": ({"Preis brutto": GROSS, "MwSt": 100 * RATE}, RATE),
    "share": ({"price": GROSS, "tax_rate": RATE}, RATE),
    "both prices": ({"net_price": NET, "gross_price": GROSS}, 0.19),
    "both prices and rates": ({"prix HT": GROSS / (1 + RATE), "prix TTC": GROSS, "TVA": RATE}, RATE),
    "net takings": ({"price": GROSS, "btw": RATE, "net_sales": (TOTAL / (1 + RATE)).round(2)}, RATE),
    "both totals": ({"Sales ex GST": (NET * UNITS).round(2), "Sales incl. GST": TOTAL}, 0.19),
    "tax within": ({"price": GROSS, "VAT amount": (TOTAL - NET * UNITS).round(2)}, 0.19),
    "tax on top": ({"price": PRICE, "tax": 0.0825 * TOTAL, "total": 1.0825 * TOTAL}, 0),
    "rate on top": ({"price": PRICE, "vat %": 100 * RATE, "total": (1 + RATE) * TOTAL}, 0),
    "named as net": ({"price_ex_vat": PRICE, "vat_rate": "20%"}, 0),
}


@pytest.mark.parametrize("name", TAXED)
def test_the_tax_in_the_price_is_found(name):
    cells, rate = TAXED[name]
    config, log = guessed(KEYS.assign(units=UNITS, cost=COST, **cells))
    np.testing.assert_allclose(log.rows["price"], PRICE)
    np.testing.assert_allclose(log.rows[TAX_RATE], rate)
    assert (config.columns.features, warned(log)) == ([], [])


def test_rates_that_differ_and_are_not_given_leave_the_net_price():
    _, log = guessed(KEYS.assign(units=UNITS, cost=COST, gross_price=GROSS, net_price=GROSS / (1 + RATE)))
    np.testing.assert_allclose(log.rows["price"] / (1 + log.rows[TAX_RATE]), GROSS / (1 + RATE))


def test_tax_in_a_name_with_no_rate_rules_out_adopting_until_it_is_given():
    export = KEYS.assign(units=UNITS, price_incl_vat=PRICE, cost=COST)
    config, log = guessed(export)
    assert blocked(log) == ["Tax"] and "columns.tax_rate" in str(log.account.cautions()[0])
    log = read(export, config.columns.model_dump() | {"tax_rate": 25})
    assert blocked(log) == []
    last = LOG[LOG["sku"] == LOG.groupby("sku")["units"].sum().idxmax()].iloc[-1]
    net, cost = last["price"] / 1.25, COST[last.name]
    assert preview.example(log.rows).endswith(
        f"sold at {last['price']:.2f} ({net:.2f} before 25% tax) and cost {cost:.2f}, a margin of "
        f"{net - cost:.2f} ({1 - cost / net:.0%})."
    )


LINES = LOG.loc[LOG.index.repeat(3)].reset_index(drop=True).assign(units=lambda log: 1 + log.index % 3)


def test_a_code_is_preferred_to_a_title_that_was_reworded():
    title = "Mug " + LINES["sku"] + np.where(LINES["date"] > "2024-02-01", ", now in blue", "")
    number = LINES["sku"].str[1:].astype(int)
    export = LINES.drop(columns="sku").assign(
        **{"Product Title": title, "Section ID": number // 2 + 70, "Variant ID": number + 9000}
    )
    config, log = guessed(export)
    assert (config.columns.item, config.columns.title) == ("Variant ID", "Product Title")
    assert in_order(log.rows).iloc[-1][TITLE] == "Mug A3, now in blue"


@pytest.mark.parametrize("given", [{}, {"price": "price"}])
@pytest.mark.parametrize("name", ["coupon_discount", "Promo saving"])
def test_a_discount_that_is_left_out_gets_a_note(given, name):
    export = LOG.assign(total=TOTAL, **{name: RNG.choice([0, 0, 1.37], len(LOG))})
    guess = guess_log(open_table(export, Input()), Config.model_validate({"columns": given}))
    assert guess.config.columns.discount is None and f"`{name}` is left out" in guess.remarks[0]
    assert guess.config.columns.features == []


def test_padded_codes_are_one_series_to_the_guess():
    padded = shop(2, level=1).assign(sku=lambda log: log["sku"].mask(log.index % 2 == 0, log["sku"] + " "))
    assert profile_columns(open_table(padded, Input()), ["sku"])[0].distinct == 2


def test_products_are_told_apart_by_their_prices_and_never_summed_in_silence():
    export = LINES.rename(columns={"sku": "Kind"}).assign(payment=RNG.choice(["cash", "card"], len(LINES)))
    assert guessed(export)[0].columns.item == "Kind"
    assert "Different products summed" in blocked(guessed(export.drop(columns="Kind"))[1])


def test_each_currency_is_a_segment_with_its_own_total():
    export = pd.concat([LOG.assign(Waehrung="CHF"), LOG.assign(Waehrung="HUF", price=400 * PRICE)])
    config, log = guessed(export)
    assert (config.columns.currency, config.columns.features) == ("Waehrung", [])
    assert log.account.segment_rows == {"CHF": len(LOG), "HUF": len(LOG)}
    assert preview.totals(log.rows).endswith(f"{TOTAL.sum():,.2f} CHF and {400 * TOTAL.sum():,.2f} HUF.")
    unnamed = export.rename(columns={"Waehrung": "x"}).assign(land=export["Waehrung"].str[0] + "x")
    assert guessed(unnamed)[0].columns.model_dump(include={"currency", "location"}) == {
        "currency": "x",
        "location": "land",
    }
    assert "Currencies" in blocked(read(export))
    assert blocked(read(LOG.assign(price=np.where(COST > 4, "$", "£") + PRICE.astype(str)))) == ["Currencies"]
