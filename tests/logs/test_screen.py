"""Slips are named and mended, and what a shop really sold is left alone."""

from statistics import median_low

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricelearn import PriceLearner, learning
from pricelearn.config import Config
from pricelearn.logs.gate.ranges import Range
from pricelearn.logs.gate.replaced import outliers_of
from pricelearn.logs.gate.screen import screen
from pricelearn.logs.reading import read_log
from pricelearn.tables import open_table
from support import ROOT, SHOP, generated, mean_demand, shop_log

UNSTOCKED = {role: name for role, name in SHOP["columns"].items() if role != "stock"}
PLAIN = {"price": "price", "sales": "units", "unit_cost": 6}


def read(table, columns, **sections):
    config = Config(columns=columns, **sections)
    return read_log(open_table(table, config.input), config), config


def screened(table, columns=UNSTOCKED):
    """The last fifth of the rows are held out."""
    (rows, account), _ = read(table, columns)
    return screen(rows, rows["source_row"].to_numpy() < 0.8 * len(table), account.roles)


def named(table, columns=UNSTOCKED):
    return {(slip.row - 1, slip.role): slip.taken for slip in outliers_of(screened(table, columns))}


def plain_log(slips):
    """At elasticity -3 and a cost of 6, the best price is 9, where 12 units sell."""
    rng = np.random.default_rng(0)
    price = rng.uniform(7, 12, 1200).round(2)
    log = pd.DataFrame({"price": price, "units": rng.poisson(12 * (price / 9) ** -3)})
    log.loc[slips, "units"] *= 100
    return log


@pytest.fixture
def log():
    return shop_log().assign(units=lambda log: log["true_demand"])


def test_a_few_slips_are_named_and_do_not_move_the_price():
    log = plain_log([3, 400, 777, 1100])
    learner = PriceLearner(columns=PLAIN, demand={"curves": ["constant"]}, policy={"epochs": 1}).fit(log)
    priced = learner.recommend(log[:1]).iloc[0]
    assert learner.metrics_["mistyped_rows"] == [4, 401, 778, 1101]
    assert priced["recommended_price"] == pytest.approx(9, rel=0.03)
    assert priced["expected_sales"] == pytest.approx(12, rel=0.08)


def test_the_screen_can_be_turned_off():
    table = plain_log([3])
    (rows, account), config = read(table, PLAIN, split={"screen": False})
    assert learning.split(rows, 0, account, config).table["sales"].sum() == table["units"].sum()


def test_sales_become_typical_and_a_decimal_point_is_put_back(log):
    price, mean = log["Unit Price"].copy(), mean_demand(log, log["Unit Price"])
    log.loc[[100, 2000], "units"] *= 100
    log.loc[[500, 1900], "Unit Price"] *= [100, 0.1]
    assert named(log) == {
        (100, "sales"): pytest.approx(mean[100], rel=0.25),
        (2000, "sales"): pytest.approx(mean[2000], rel=0.25),
        (500, "price"): pytest.approx(price[500]),
        (1900, "price"): pytest.approx(price[1900]),
    }


def test_a_price_is_screened_whether_or_not_its_series_has_a_reference(log):
    log["list"] = log.groupby("sku")["Unit Price"].transform("max").mask(log["sku"] == log["sku"][500])
    other = log["list"][1000:].first_valid_index()
    log.loc[[500, other], "Unit Price"] *= 100
    assert set(named(log, UNSTOCKED | {"reference_price": "list"})) == {(500, "price"), (other, "price")}


def test_a_slip_above_the_stock_is_no_stock_out(log):
    log = log.assign(on_hand=200)
    log.loc[100, "units"] *= 100
    row = screened(log, SHOP["columns"]).set_index("source_row").loc[100]
    assert (row["stock"], row["stockout"]) == (200, False)


@pytest.mark.parametrize(
    "spike",
    [
        "number == 40 and sku == '007'",
        "number == 40 and store == 'north'",
        "40 <= number <= 42 and sku == '007' and store == 'north'",
        "number % 13 == 0 and sku == '007' and store == 'north'",
    ],
)
def test_a_promotion_that_no_column_records_is_kept_though_one_such_row_is_not(log, spike):
    rows = log.assign(number=log["day"].dt.day_of_year).eval(spike)
    first, units = rows.idxmax(), 30 * log["units"]
    assert not named(log.assign(units=units.where(rows, log["units"])))
    assert list(named(log.assign(units=units.where(log.index == first, log["units"])))) == [(first, "sales")]


@pytest.mark.parametrize(
    "cause", [{"leaflet": 1}, {"Unit Price": 4.0}, {"Unit Price": 1.0}, {"on_hand": 900}], ids=str
)
def test_a_lone_spike_with_a_cause_is_kept(log, cause):
    columns = SHOP["columns"] | {"features": ["<b>promo</b>", "leaflet"]}
    log = log.assign(leaflet=0, on_hand=100)
    log.loc[600, ["Unit Price", "units"]] = 10.0, 400
    assert list(named(log, columns)) == [(600, "sales")]
    log.loc[600, list(cause)] = list(cause.values())
    assert not named(log, columns)


@pytest.mark.parametrize("source", ["thesis", "grocery", "slow", "weight", "hotel", "shop", "clearance"])
def test_a_clean_market_has_no_slips(source):
    _, made = generated(source, 4000)
    assert not named(made.table, made.columns)


def test_where_prices_run_down_to_nothing_none_is_too_low():
    rng = np.random.default_rng(0)
    price = np.append(rng.uniform(0, 1, 1000), [1e-7, 50])
    log = pd.DataFrame({"price": price, "units": rng.poisson(6 - 5 * price.clip(max=1))})
    assert list(named(log, PLAIN)) == [(1001, "price")]


def test_held_out_rows_do_not_decide_what_is_learned_from(log):
    log.loc[600, "units"] *= 30
    late = log.index >= 0.8 * len(log)
    before, after = screened(log), screened(log.assign(units=log["units"].mask(late, 30 * log["units"])))
    pd.testing.assert_frame_equal(*(rows[rows["source_row"] < 0.8 * len(log)] for rows in (before, after)))
    assert [slip.row for slip in outliers_of(after)][:1] == [601]


def test_a_released_policy_still_mends_the_rows_sold_since():
    folder = ROOT / "tests/fixtures/format-2-pull-forward"
    learner, history = PriceLearner.load(folder / "policy"), pd.read_parquet(folder / "history.parquet")
    columns = learner.policy_.schema.columns
    slipped = history.copy()
    slipped.loc[history[columns.sales].idxmax(), columns.sales] *= 1000
    slipped.loc[history.index[-1], columns.price] *= 100
    right, found = (learner.recommend(folder / "next.parquet", history=rows) for rows in (history, slipped))
    assert found["recommended_price"].tolist() == pytest.approx(right["recommended_price"].tolist(), rel=0.01)
    assert found["expected_sales"].tolist() == pytest.approx(right["expected_sales"].tolist(), rel=0.2)


@given(st.lists(st.lists(st.floats(-9, 9) | st.just(np.nan), min_size=9, max_size=9), min_size=1, max_size=4))
@settings(max_examples=30, derandomize=True, deadline=None)
def test_a_range_leaves_out_the_wildest_value_on_each_side(lines):
    levels = np.array(lines)
    mixed = Range.of(levels.T.ravel(), np.tile(np.arange(len(levels)), 9))
    np.testing.assert_array_equal(Range.of(levels), mixed)
    for line, found in zip(levels, np.transpose(mixed), strict=True):
        known = sorted(line[~np.isnan(line)]) or [np.nan]
        tame = known[1:-1] if len(known) >= 4 else known
        np.testing.assert_array_equal(found, [tame[0], median_low(known), tame[-1]])
