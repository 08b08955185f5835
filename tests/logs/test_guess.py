import numpy as np
import pandas as pd
import pytest

from pricelearn.config import Config
from pricelearn.errors import InputError
from pricelearn.guess.settings import guess_log
from pricelearn.logformat import write_log
from pricelearn.tables import open_table
from tables.exports import COLUMNS, cleaned, tidy, written

ROWS = 200
ROLES = ("date", "location", "item", "price", "sales", "stock")


def whole_guess(source):
    return guess_log(open_table(source, Config().input), Config())


def guess(source):
    return whole_guess(source).config.columns.model_dump(exclude_defaults=True)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def log(rng):
    return pd.DataFrame({"price": rng.uniform(2, 6, ROWS).round(2), "sales": rng.poisson(8, ROWS)})


def test_the_guess_for_a_tidy_log_reads_every_row():
    assert guess(tidy()) == COLUMNS
    assert len(cleaned(tidy(), guess(tidy())).rows) == len(tidy())


@pytest.mark.parametrize(
    "names",
    [
        ("Order Date", "Store No.", "Product ID", "Unit Price (€)", "Units Sold", "Inventory Level"),
        ("saleDate", "branchCode", "SKUCode", "sellingPrice", "qty", "stockOnHand"),
        ("Datum", "Filiale", "Artikelnummer", "Verkaufspreis", "Menge", "Lagerbestand"),
        ("data", "loja", "produto", "Preço", "vendas", "estoque"),
        ("WEEK_END_DATE", "STORE_NUM", "UPC", "PRICE", "UNITS", "UNITS_IN_STOCK"),
        ("night", "hotel", "room_name", "daily_rate", "rooms_sold", "rooms_available"),
        ("InvoiceDate", "Outlet", "StockCode", "UnitPrice", "Quantity", "OpeningStock"),
    ],
)
def test_roles_are_found_under_other_names(names):
    log = tidy().rename(columns={COLUMNS[role]: name for role, name in zip(ROLES, names, strict=True)})
    assert guess(log) == dict(zip(ROLES, names, strict=True)) | {"features": ["promo", "temperature"]}


def test_the_price_paid_is_told_from_other_prices(log, rng):
    others = {"list_price": 6.0, "cost_price": 1.5, "min_price": 2.0, "max_price": 7.0}
    others["competitor_price"] = rng.uniform(2, 6, ROWS)
    assert guess(pd.DataFrame(others).assign(sale_price=log["price"], units=log["sales"])) == {
        "price": "sale_price",
        "sales": "units",
        "unit_cost": "cost_price",
        "reference_price": "list_price",
        "min_price": "min_price",
        "max_price": "max_price",
        "features": ["competitor_price"],
    }


def test_cells_overrule_a_name(log):
    """Here `sales` is money, and `price_band` no number."""
    log = log.assign(sales=log["price"] * log["sales"], volume=log["sales"], price_band=["low", "high"] * 100)
    assert guess(log) == {"price": "price", "sales": "volume"}


def test_the_cost_of_a_whole_line_is_no_unit_cost(log):
    assert "unit_cost" not in guess(log.assign(cost=1.5 * log["sales"]))
    assert guess(log.assign(cost=1.5))["unit_cost"] == "cost"


def test_what_leaks_is_no_feature_whatever_it_is_called(log, rng):
    log = log.assign(stock=log["sales"] + rng.integers(0, 9, ROWS), unit_cost=rng.uniform(0, 2, ROWS))
    leaks = {
        "a": log["price"] * log["sales"],
        "b": (log["price"] - log["unit_cost"]) * log["sales"],
        "c": log["sales"] / log["stock"],
        "d": np.log(log["price"]),
        "e": np.where(log["sales"] >= log["stock"], "yes", "no"),
        "f": log["stock"] - log["sales"],
        "rival_price": log["price"],
    }
    named = {name: rng.random(ROWS) for name in ("NetRevenue", "margin %", "discount", "units_returned")}
    fair = {name: rng.random(ROWS) for name in ("rain", "sales_last_week", "pack_size", "unit_weight")}
    assert guess(log.assign(**leaks, **named, **fair))["features"] == list(fair)


def test_truth_is_never_taken(log, rng):
    assert guess(log.assign(true_stock=30, True_Noise=rng.random(ROWS))) == {
        "price": "price",
        "sales": "sales",
    }
    assert whole_guess(log.rename(columns={"sales": "true_sales"})).blanks == {"sales": []}


def test_codes_are_categories_and_row_labels_are_nothing(log, rng):
    found = guess(
        log.assign(
            row=range(ROWS),
            note=[f"note {row}" for row in range(ROWS)],
            currency="EUR",
            tags=[["a"]] * ROWS,
            region_id=rng.integers(0, 4, ROWS),
            weather=rng.choice(["sun", "rain"], ROWS),
        )
    )
    assert (found["features"], found["categorical"]) == (["region_id", "weather"], ["region_id"])


def test_a_share_of_the_list_price_is_a_price_but_a_share_off_is_not(log, rng):
    log = log.drop(columns="price").assign(discount=rng.choice([1.0, 0.9, 0.8], ROWS))
    assert guess(log) == {"price": "discount", "sales": "sales", "reference_price": 1.0}
    assert "price" in whole_guess(log.assign(discount=1 - log["discount"])).blanks


@pytest.mark.parametrize("name", ["Sold Out", "oos_flag", "hours_without_stock"])
def test_a_stockout_flag_is_no_stock_level(log, rng, name):
    found = guess(log.assign(**{name: rng.choice([0, 0, 0, 1], ROWS)}))
    assert found == {"price": "price", "sales": "sales", "stockout": name}


def test_a_flag_for_being_in_stock_is_no_stock_level(log, rng):
    assert guess(log.assign(in_stock=rng.integers(0, 2, ROWS))) == {"price": "price", "sales": "sales"}


def test_a_file_that_needs_a_setting_can_still_be_guessed(tmp_path):
    path = written(tmp_path / "log.csv", "when;price;qty\n01/02/2024;1,234;3\n02/02/2024;2,345;4\n")
    assert guess(path) == {"date": "when", "price": "price", "sales": "qty"}


def test_a_generated_log_keeps_its_own_roles(tmp_path, log):
    stated = {"price": "p", "sales": "s", "unit_cost": 2.0}
    write_log(tmp_path / "log.parquet", log.set_axis(["p", "s"], axis=1), {"columns": stated})
    assert guess(tmp_path / "log.parquet") == stated


def test_a_blank_has_its_candidates_and_an_empty_file_is_named(tmp_path):
    assert whole_guess(written(tmp_path / "log.csv", "x,qty\n1.5,2\n")).blanks == {"price": ["x"]}
    with pytest.raises(InputError, match=r"log\.csv has a header but no rows"):
        guess(written(tmp_path / "log.csv", "price,qty\n"))
