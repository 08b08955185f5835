"""The run loop, restarts and dither, and the logs of the six pricing sources."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from pricelearn.config import Columns, Simulate
from pricelearn.errors import InputError
from pricelearn.simulation import allocation, resolve, two_sided
from pricelearn.simulation.loop import Outcome, Scripted, run
from pricelearn.simulation.online import dither_prices, plan_runs

SOURCES = allocation.SOURCES | resolve.SOURCES | two_sided.SOURCES
each_source = pytest.mark.parametrize("name", SOURCES)
each_case = pytest.mark.parametrize(
    ("name", "instance"),
    [
        *((name, None) for name in SOURCES),
        ("allocation", "shared"),
        ("resolve-learning", "network"),
        ("resolve-informed", "single"),
        ("two-sided-bbs", "quadratic-uniform"),
    ],
)


def rows(name):
    # Capacity runs out only in the last periods of a few runs.
    return 60_000 if name in resolve.SOURCES else 2400


@cache
def generate(name, instance):
    return SOURCES[name].generate(Simulate(rows=rows(name), instance=instance))


class Tally:
    """Pays the action, and feeds back the running total in one array that it updates in place."""

    def __init__(self):
        self.total = np.zeros(2)

    def step(self, action):
        self.total += action["bid"]
        return Outcome({"total": self.total}, {"profit": action["bid"]})

    def optimal_profit(self, periods):
        return np.array(10)


def test_the_loop_gives_each_script_its_own_feedback_and_keeps_every_period():
    def script(bid):
        while True:
            bid = (yield {"bid": bid})["total"]

    trace = run(Tally(), Scripted([script(1), script(2)]), 4)
    assert trace.action["bid"].T.tolist() == [[1, 1, 2, 4], [2, 2, 4, 8]]
    assert trace.feedback["total"][:, 0].tolist() == [1, 2, 4, 8]
    assert trace.regret.T.tolist() == [[9, 18, 26, 32], [8, 16, 22, 24]]


def test_dithered_prices_that_a_bound_merges_pool_their_probability():
    price, propensity = dither_prices(np.full(20_000, 10.0), 0.2, 1, 10, np.random.default_rng(0))
    prices, first, counts = np.unique(price, return_index=True, return_counts=True)
    assert prices == pytest.approx([8, 9, 10])
    assert propensity[first] == pytest.approx([0.2, 0.2, 0.6])
    assert counts / 20_000 == pytest.approx([0.2, 0.2, 0.6], abs=0.01)


def test_a_price_that_a_solver_left_a_hair_inside_its_bound_pools_with_it():
    price, propensity = dither_prices(np.full(50, 10 - 1e-10), 0.2, 1, 10, np.random.default_rng(0))
    assert propensity == pytest.approx(np.where(price > 9.5, 0.6, 0.2))


def test_restarts_share_the_rows():
    assert plan_runs(Simulate(rows=1000), usual_periods=100, rows_per_period=2) == (100, 5)
    assert plan_runs(Simulate(rows=1000, restarts=3), 100, 2) == (167, 3)
    with pytest.raises(InputError, match="fewer restarts or more rows"):
        plan_runs(Simulate(rows=4, restarts=3), 100, 2)


@each_case
def test_the_log_keeps_the_contract(name, instance):
    log = generate(name, instance)
    table, roles = log.table, Columns(**log.columns)
    assert len(table) == rows(name)
    assert table.notna().all(axis=None)
    np.testing.assert_array_equal(table["sales"], np.minimum(table["true_demand"], table["stock"]))
    assert 0 < (table["sales"] < table["true_demand"]).mean() < 0.9
    assert (table["min_price"] > 0).all()
    assert table["price"].between(table["min_price"], table["max_price"]).all()
    assert not table.duplicated(["period", roles.location, *filter(None, [roles.item])]).any()
    assert not any(feature.startswith("true_") for feature in roles.features)
    # Each of five equally likely steps is logged, so inverse propensities count the distinct prices.
    assert table[roles.propensity].min() == pytest.approx(0.2)
    assert 3 < (1 / table[roles.propensity]).mean() <= 5


@each_case
def test_expected_profit_is_the_mean_of_realised_profit_above_and_below_the_plan(name, instance):
    table = generate(name, instance).table
    realised = (table["price"] - table.get("unit_cost", 0)) * table["sales"]
    surprise = realised - SOURCES[name].expected_profit(table, table["price"].to_numpy())
    by_side = surprise.groupby(table["price"] > table["planned_price"])
    assert len(by_side) == 2
    assert (by_side.mean().abs() < 3.5 * by_side.sem()).all()


def test_the_other_price_is_the_other_products():
    table = generate("resolve-known", None).table
    np.testing.assert_array_equal(
        table["other_price_1"].to_numpy().reshape(-1, 2), table["price"].to_numpy().reshape(-1, 2)[:, ::-1]
    )


@each_source
def test_the_seed_decides_the_log_and_restarts_differ(name):
    first, again, other = (
        SOURCES[name].generate(Simulate(rows=40, seed=seed, restarts=2, dither=0)).table for seed in (1, 1, 2)
    )
    pd.testing.assert_frame_equal(first, again)
    assert not first["true_demand"].equals(other["true_demand"])
    assert first.groupby("restart")["true_demand"].sum().nunique() == 2
    assert "propensity" not in first
    assert (first["price"] > 0).all()


@each_source
def test_one_row_is_enough(name):
    table = SOURCES[name].generate(Simulate(rows=1)).table
    assert 1 <= len(table) <= 2
    assert np.isfinite(SOURCES[name].expected_profit(table, table["max_price"].to_numpy())).all()


@each_source
def test_an_unknown_preset_is_explained(name):
    with pytest.raises(InputError, match="no preset `nonesuch`"):
        SOURCES[name].generate(Simulate(instance="nonesuch"))
