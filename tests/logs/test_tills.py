"""A till writes nothing when nothing sells. The days that are put back must be true ones."""

import numpy as np
import pandas as pd
import pytest

from logs.shops import ROLES, TILL, blocked, in_order, read, shop
from pricelearn import PriceLearner
from pricelearn.errors import InputError


def sold(log):
    return log[log["units"] > 0]


@pytest.mark.parametrize(
    ("settings", "warning"), [(TILL, "Prices on days with no sale"), ({}, "Days missing")]
)
def test_unknown_prices_on_silent_days_rule_out_adopting(settings, warning):
    assert blocked(read(sold(shop(20, level=0.3)), **settings)) == [warning]
    assert blocked(read(shop(20, level=0.3), **settings)) == []
    assert blocked(read(sold(shop(20, level=6)), **settings)) == []


def test_that_warning_fails_the_verdict():
    quick = {"split": {"history": False, "folds": 2}, "policy": {"epochs": 1, "penalty": 0, "bandwidth": 0.2}}
    learner = PriceLearner(columns=ROLES | {"unit_cost": 3}, input=TILL, **quick).fit(
        sold(shop(8, 140, level=0.8))
    )
    assert learner.metrics_["verdict"] == "inconclusive"
    assert "prices on days with no sale" in learner.metrics_["reason"]


@pytest.mark.parametrize("columns", [ROLES, ROLES | {"price": None}])
def test_shelf_prices_give_back_the_complete_log(tmp_path, columns):
    log = shop(20, level=0.3)
    changes = log[log["date"].dt.day_of_week == 0].drop(columns="units").rename(columns={"price": "posted"})
    changes.to_csv(tmp_path / "shelf.csv", index=False)
    found = read(sold(log), columns, **TILL, shelf_prices=str(tmp_path / "shelf.csv"))
    expected = in_order(log, "sku")[["price", "units"]]
    np.testing.assert_array_equal(in_order(found.rows)[["price", "sales"]], expected)
    assert found.account.cautions() == []
    pd.concat([changes, changes[:1].assign(posted=1)]).to_csv(tmp_path / "shelf.csv", index=False)
    with pytest.raises(InputError, match="data row 161 gives a second price"):
        read(sold(log), columns, **TILL, shelf_prices=str(tmp_path / "shelf.csv"))


def test_a_shop_that_was_shut_had_no_demand_of_zero():
    log = pd.concat([shop().assign(store="north"), shop(seed=1).assign(store="south")])
    log = log[~(log["date"].between("2024-01-22", "2024-02-04") & (log["store"] == "north"))]
    found = read(log, ROLES | {"location": "store"}, **TILL)
    assert len(found.rows) == len(log)
    assert any("shut (2024-01-22 to 2024-02-04 at north): 14" in line for line in found.account.lines())


def test_a_series_ends_are_filled_unless_it_was_launched_or_withdrawn():
    slow, late = shop(20, 30, level=0.4), shop(1, 30).assign(sku="new")[20:]
    slow["units"] = np.random.default_rng(0).poisson(0.4, len(slow))
    till = sold(pd.concat([slow, late]))
    assert len(read(till, **TILL).rows) == 20 * 30 + 10
    assert len(read(till, **TILL, on_offer="throughout").rows) == 21 * 30
    spans = till.groupby("sku")["date"].agg(np.ptp).dt.days + 1
    assert len(read(till, **TILL, on_offer="between_sales").rows) == spans.sum()


def test_added_days_take_their_own_date_s_features():
    log = shop(20, level=0.5)
    log = log.assign(
        weekend=log["date"].dt.day_of_week // 5, heat=log["date"].dt.day, brand=log["sku"].str[-1] + "x"
    )
    names = ["weekend", "heat", "brand"]
    rows = in_order(read(sold(log), ROLES | {"features": names}, **TILL).rows)
    assert rows[names].to_numpy().tolist() == in_order(log, "sku")[names].to_numpy().tolist()


@pytest.mark.parametrize("settings", [TILL, {}, TILL | {"returns": "reject"}])
def test_a_voided_sale_goes_with_its_void(settings):
    log = shop()
    slip = pd.concat([log[9:10]] * 2).assign(units=[900, -900], price=99.0)
    found = read(pd.concat([log, slip]), **settings)
    np.testing.assert_array_equal(found.rows[["price", "sales"]], log[["price", "units"]])
    assert "Left out, a sale and the line that voids it: 2" in found.account.lines()


def test_a_return_is_taken_from_its_period_s_sales():
    days = ["2024-01-01"] * 3 + ["2024-01-02", "2024-01-03"]
    lines = pd.DataFrame({"date": days, "sku": "a", "price": [4, 4, 10, 10, 4], "units": [2, 3, -1, -1, 2]})
    rows = in_order(read(lines, **TILL).rows)
    assert (rows["sales"].tolist(), rows["price"].tolist()) == ([4, 0, 2], [4, 4, 4])


@pytest.mark.parametrize("rule", [{"drop_rows": {"status": "cancel*"}}, {"keep_rows": {"Status": ["paid"]}}])
def test_a_cancelled_order_is_left_out_whole_and_counted(rule):
    lines = shop(1, 4).assign(order=[1, 1, 2, 2], status=["Cancelled", None, "paid", None])
    found = read(lines, **rule, order_column="order")
    assert found.rows["source_row"].tolist() == [2, 3]
    assert found.account.lines()[0] == "Rows: 4 read, 2 used, 2 rejected"


def test_codes_that_differ_only_in_case_or_spacing_are_named():
    log = shop().replace({"A1": "a 0"})
    assert any("kept apart: `A0`, `a 0`" in note for note in read(log).account.notes)
    assert read(shop()).account.notes == []
