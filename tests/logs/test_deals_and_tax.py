"""The regular price, the deal flag and the tax rate."""

import numpy as np
import pytest

from logs.shops import ROLES, TILL, guessed, in_order, read, shop
from pricelearn.logs.schema import DEAL, REGULAR_PRICE, TAX_RATE
from tables.exports import to_price

LOG = shop()
LOG["base"] = LOG.groupby("sku")["price"].transform("max")
LOG["promo"] = np.where(LOG["price"] < LOG["base"], "yes", "no")
DEALS = ROLES | {"regular_price": "base", "deal": "promo", "features": ["promo"]}


def test_the_regular_price_is_for_one_unit_and_may_be_unsaid():
    export = LOG.assign(price=3 * LOG["price"], base=3 * LOG["base"], pack=3)
    export.loc[0, ["base", "promo"]] = 0, ""
    log = read(export, DEALS | {"price_units": "pack"})
    np.testing.assert_allclose(log.rows[REGULAR_PRICE], [np.nan, *LOG["base"][1:]])
    np.testing.assert_array_equal(log.rows[DEAL], [np.nan, *(LOG["promo"] == "yes")[1:]])
    planned = to_price(export.drop(columns="price"), log.account.roles)
    np.testing.assert_array_equal(planned[REGULAR_PRICE], log.rows[REGULAR_PRICE])


def cut_at_the_end(days, stated_off_deal=True):
    """Item A0 sells at 5, at 4 on a deal, and for its last `days` at 3 with no regular price."""
    log = shop(days=140).assign(price=5.0, base=5.0 if stated_off_deal else np.nan)
    log.loc[20:26, ["price", "base"]] = 4.0, 5.0
    log.loc[140 - days : 139, ["price", "base"]] = 3.0, np.nan
    found = read(log.sample(frac=1, random_state=0), ROLES | {"regular_price": "base"})
    return in_order(found.rows)[REGULAR_PRICE][140 - days : 140], found.account.lines()


def test_a_markdown_with_an_empty_regular_price_does_not_become_the_regular_price():
    regular, lines = cut_at_the_end(2)
    assert regular.tolist() == [5, 5]
    assert "Cuts with an empty regular price, given the series' last one: 2" in lines


def test_a_cut_with_an_empty_regular_price_becomes_it_after_eight_weeks():
    np.testing.assert_array_equal(cut_at_the_end(60)[0], [5] * 56 + [np.nan] * 4)


def test_an_empty_regular_price_is_no_deal_where_it_is_stated_only_on_deal():
    assert cut_at_the_end(2, stated_off_deal=False)[0].isna().all()


def test_a_row_that_names_no_bundle_has_both_prices_for_one_unit():
    pack = np.where(LOG.index % 2, 3, np.nan)
    export = LOG.assign(pack=pack)
    export.loc[pack == 3, ["price", "base"]] *= 3
    rows = read(export, DEALS | {"price_units": "pack"}).rows
    np.testing.assert_allclose(rows[["price", REGULAR_PRICE]], LOG[["price", "base"]])


def test_a_price_that_is_filled_only_in_a_deal_is_otherwise_the_regular_one():
    price = LOG["base"].where(LOG.index % 4 > 0, 0.8 * LOG["base"])
    cells = {"price": LOG["base"], "promo_price": price.where(price < LOG["base"])}
    _, log = guessed(LOG[["date", "sku", "units"]].assign(**cells))
    np.testing.assert_allclose(log.rows["price"], price)
    np.testing.assert_allclose(log.rows[REGULAR_PRICE], LOG["base"])


def test_a_table_to_price_needs_neither():
    roles = read(LOG, DEALS | {"features": []}).account.roles
    assert set(to_price(LOG[["date", "sku"]], roles)["problem"]) == {""}


@pytest.mark.parametrize("written", [0.2, 20, "20%"])
def test_a_tax_rate_is_a_share_however_it_is_written(written):
    for rate in ("vat", written):
        assert set(read(LOG.assign(vat=written), ROLES | {"tax_rate": rate}).rows[TAX_RATE]) == {0.2}


def test_they_last_through_summing_and_filling():
    lines = LOG[LOG["date"].dt.day_of_week != 2].assign(vat=5)
    rows = in_order(read(lines, DEALS | {"tax_rate": "vat"}, **TILL | {"sum_to": "week"}).rows)
    weeks = LOG[::7]
    np.testing.assert_allclose(rows[REGULAR_PRICE], weeks["base"])
    np.testing.assert_array_equal(rows[DEAL], weeks["promo"] == "yes")
    filled = in_order(read(LOG.drop(index=3).assign(vat=5), DEALS | {"tax_rate": "vat"}, **TILL).rows)
    assert list(filled.loc[3, [REGULAR_PRICE, TAX_RATE, "sales"]]) == [LOG["base"][3], 0.05, 0]


def test_a_list_price_that_changes_is_the_regular_price_and_a_flag_for_cuts_is_the_deal():
    log = LOG.rename(columns={"base": "list_price"})
    columns = guessed(log)[0].columns
    assert (columns.reference_price, columns.regular_price, columns.deal) == ("list_price", None, "promo")
    log.loc[log["date"] > "2024-02-01", ["price", "list_price"]] *= 1.5
    columns = guessed(log)[0].columns
    assert (columns.reference_price, columns.regular_price, columns.features) == (
        None,
        "list_price",
        ["promo"],
    )
    assert guessed(log.assign(promo=log["promo"].mask(log.index % 2 == 0, "no")))[0].columns.deal is None


def test_a_clearance_whose_prices_only_fell_is_kept_to_markdowns():
    log = shop().assign(sell_by="2024-03-31")
    log["stock"] = 5000 - log.groupby("sku")["units"].cumsum() + log["units"]
    assert not guessed(log)[0].policy.markdowns_only
    assert guessed(log.assign(price=log.groupby("sku")["price"].cummin()))[0].policy.markdowns_only
