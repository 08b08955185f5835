"""The price experiment, and the logs of the three sources that use it."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pricelearn.config import Columns, Simulate
from pricelearn.simulation import dual_sourcing, upgrading
from pricelearn.simulation.assortment import stores as assortment
from pricelearn.simulation.demand_laws import BoundedDemand, expected_profit, truth_columns
from pricelearn.simulation.price_experiment import draw_offer, response

SOURCES = upgrading.SOURCES | dual_sourcing.SOURCES | assortment.SOURCES
each_source = pytest.mark.parametrize("name", SOURCES)
each_case = pytest.mark.parametrize(
    ("name", "instance"),
    [*((name, None) for name in SOURCES), ("upgrading", "instance-2"), ("dual-sourcing", "shifting-b5-h1")],
)


@cache
def generate(name, instance):
    return SOURCES[name].generate(
        Simulate(rows=3000, instance=instance, restarts=75 if name == "assortment" else 3)
    )


def test_prices_come_up_as_often_as_their_propensity_says():
    offer = draw_offer([10.0], (20_000, 1), 0.3, np.random.default_rng(0))
    prices, first, counts = np.unique(offer["price"], return_index=True, return_counts=True)
    assert prices == pytest.approx([7, 8.5, 10, 11.5, 13])
    assert counts / 20_000 == pytest.approx(offer["propensity"][first, 0], abs=0.01)
    assert response(offer, offer["price"]) == pytest.approx(
        np.exp((1 + 3 * offer["bargain_hunters"]) * (1 - offer["price"] / 10))
    )


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        (BoundedDemand(low=2, high=12), stats.uniform(2, 10)),
        (BoundedDemand(low=2, high=12, mean=5, deviation=3), stats.truncnorm(-1, 7 / 3, 5, 3)),
    ],
)
def test_bounded_demand_matches_scipy(law, reference):
    shares = (np.arange(2000) + 0.5) / 2000
    demand, stock = reference.ppf(shares), np.array([0, 1, 6, 11, 30, np.inf])
    assert law.quantile(shares) == pytest.approx(demand)
    # Half the list price scales demand by 1.5, and each unit sold earns 1.
    offer = {"stock": stock, "unit_cost": 0, "list_price": 2, "true_sensitivity": 2 * np.log(1.5)}
    rows = pd.DataFrame(truth_columns((law,) * len(stock)) | offer)
    assert expected_profit(rows, np.array(1)) == pytest.approx(
        np.minimum(1.5 * demand[:, None], stock).mean(axis=0), abs=1e-3
    )


@each_case
def test_the_log_keeps_the_contract(name, instance):
    log = generate(name, instance)
    table, roles = log.table, Columns(**log.columns)
    assert len(table) == pytest.approx(3000, rel=0.02)
    np.testing.assert_array_equal(table["sales"], np.minimum(table["true_demand"], table["stock"]))
    assert 0.02 < (table["sales"] >= table["stock"]).mean() < 0.7
    assert table["price"].between(table["min_price"], table["max_price"]).all()
    assert (table[roles.propensity] == 0.2).all()
    assert table[[roles.reference_price, roles.location, *roles.features]].notna().all(axis=None)


@each_case
def test_expected_profit_is_the_mean_of_realised_profit_at_each_price(name, instance):
    table = generate(name, instance).table
    lost = table["true_demand"] - table["sales"]
    realised = (table["price"] - table["unit_cost"]) * table["sales"] - table.get("stockout_cost", 0) * lost
    surprise = realised - SOURCES[name].expected_profit(table, table["price"].to_numpy())
    by_price = surprise.groupby((table["price"] / table["list_price"]).round(2))
    assert len(by_price) == 5
    assert (by_price.mean().abs() < 3.5 * by_price.sem()).all()


@each_source
def test_the_seed_decides_the_log_and_dither_0_fixes_the_price(name):
    first, again, other = (
        SOURCES[name].generate(Simulate(rows=30, seed=seed, dither=0)).table for seed in (1, 1, 2)
    )
    pd.testing.assert_frame_equal(first, again)
    assert not first["true_demand"].equals(other["true_demand"])
    assert (first["price"] == first["list_price"]).all()
    assert (first["propensity"] == 1).all()


@each_source
def test_one_row_is_enough(name):
    table = SOURCES[name].generate(Simulate(rows=1)).table
    assert 1 <= len(table) <= 10
    assert np.isfinite(SOURCES[name].expected_profit(table, table["max_price"].to_numpy())).all()
