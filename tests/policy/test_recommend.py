import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pricelearn import PriceLearner
from support import ITEMS, mean_demand, shop_log, true_profit, true_sales


@pytest.fixture(scope="module")
def learner(shop):
    return PriceLearner.load(shop / "out/models/policy")


@pytest.fixture(scope="module")
def future():
    return shop_log(days=20, seed=1).query("sku != 'fixed'")


def test_prices_are_near_the_true_optimum(learner, future):
    price = learner.recommend(future.drop(columns=["Unit Price", "units"]))["recommended_price"]
    best = np.max(
        [true_profit(future, ratio * future["sku"].map(ITEMS)) for ratio in np.linspace(0.8, 1.6, 81)], 0
    )
    logged = true_profit(future, future["Unit Price"]).mean()
    assert (true_profit(future, price).mean() - logged) / (best.mean() - logged) > 0.95


def test_what_is_expected_of_each_price_is_true(learner, future):
    found = learner.recommend(future)
    price = found["recommended_price"]
    sold_out = stats.poisson.sf(future["on_hand"] - 1, mean_demand(future, price))
    assert found["expected_sales"].to_numpy() == pytest.approx(true_sales(future, price), rel=0.12)
    assert found["expected_profit"].to_numpy() == pytest.approx(true_profit(future, price), rel=0.12)
    assert found["stockout_probability"].to_numpy() == pytest.approx(sold_out, abs=0.12)
    assert found["elasticity"].median() == pytest.approx(-3, abs=0.3)
    demand = learner.demand(future, price)
    assert (np.abs(demand["demand"] - mean_demand(future, price)) < 3 * demand["standard_error"]).mean() > 0.9


def test_stock_is_the_newsvendors(learner, future):
    found = learner.recommend(future.assign(waste=0.1 * future["cost"]), leftover_cost="waste")
    margin = found["recommended_price"] - future["cost"]
    quantile = margin / (margin + 0.1 * future["cost"])
    exact = stats.poisson.ppf(quantile, mean_demand(future, found["recommended_price"]))
    assert np.abs(found["recommended_stock"] - exact).max() <= 2
    assert (found["recommended_stock"] - exact).mean() == pytest.approx(0, abs=0.6)


def test_exploring_records_true_chances_and_its_cost(learner):
    table = shop_log(days=100, seed=2).query("sku != 'fixed'")
    found = learner.recommend(table, explore=0.1)
    move = (found["recommended_price"] / found["base_price"]).round(1)
    assert move.value_counts(normalize=True).to_numpy() == pytest.approx([1 / 3] * 3, abs=0.04)
    assert found["propensity"].to_numpy() == pytest.approx(1 / 3)
    cost = true_profit(table, found["base_price"]) - true_profit(table, found["recommended_price"])
    assert found["exploration_cost"].mean() == pytest.approx(cost.mean(), rel=0.3)
    assert found.equals(learner.recommend(table, explore=0.1))
    assert not found.equals(learner.recommend(table, explore=0.1, seed=1))


def test_rows_that_cannot_be_priced_say_why_and_keep_their_place(learner):
    table = shop_log(days=1)[:4].assign(
        sku=["007", "fixed", "new", "007"],
        on_hand=[20, 20, 20, None],
        cost=[7.5, 2.25, 7.5, 7.5],
        reason="mine",
    )
    found = learner.recommend(table.set_axis(list("dcba")))
    assert found.index.tolist() == list("dcba")
    assert found["reason"].str.split(r"[ ,:]").str[0].tolist() == ["best", "unidentified", "new", "no"]
    assert found["recommended_price"].tolist()[1:3] == [3, table["Unit Price"][2]]
    assert pd.isna(found["recommended_price"]["a"])
    assert (found["input_reason"] == "mine").all()
    assert learner.recommend(table[:0]).columns.equals(found.columns)
