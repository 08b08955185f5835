"""Re-solving under resource constraints: the fluid problem, the learners and their priors."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, minimize

from pricelearn.config import Simulate
from pricelearn.errors import InputError
from pricelearn.simulation.catalogue import SOURCES
from pricelearn.simulation.fluid import Demand, Seller
from pricelearn.simulation.loop import Constant, run
from pricelearn.simulation.resolve import (
    PRESETS,
    BoundaryAttracted,
    Market,
    PeriodicReview,
    Prior,
    Tuning,
    estimate_then_select,
    perturbed_prior,
    prior_from_model,
)

RUNS = 30
LEARNERS = ("known", "informed", "learning")


@cache
def play(name, label, periods, error=0.0):
    instance, (market_rng, rng) = PRESETS[name], np.random.default_rng(0).spawn(2)
    seller, shape = instance.seller(periods, RUNS), len(instance.intercept)
    middle = np.full(shape, (instance.min_price + instance.max_price) / 2)
    learner = {
        "known": lambda: BoundaryAttracted(seller, instance.demand()),
        "learning": lambda: PeriodicReview(seller, rng),
        "informed": lambda: estimate_then_select(seller, perturbed_prior(instance, error, RUNS, rng), rng),
        "fixed": lambda: Constant(RUNS, price=middle, offered=np.ones(shape, dtype=bool)),
    }[label]()
    return run(Market(instance, periods, RUNS, market_rng), learner, periods)


def regret(*case):
    return play(*case).regret[-1].mean()


@pytest.mark.parametrize("name", PRESETS)
def test_the_fluid_optimum_matches_brute_force(name):
    instance = PRESETS[name]
    products = len(instance.intercept)
    axis = np.linspace(instance.min_price, instance.max_price, 65)
    prices = np.stack(np.meshgrid(*[axis] * products), axis=-1).reshape(-1, products)
    demand = instance.intercept + prices @ np.transpose(instance.slopes)
    feasible = (demand @ np.transpose(instance.consumption) <= instance.capacity).all(axis=1)
    found = (prices * demand).sum(axis=1)[feasible].max()
    best = Market(instance, 1, 1, np.random.default_rng(0)).optimal_profit(1)
    assert 0.997 * best <= found <= best + 1e-6


@pytest.mark.parametrize(("products", "resources"), [(1, 1), (2, 4), (6, 3)])
def test_the_fluid_prices_match_scipy(products, resources):
    rng = np.random.default_rng(products)
    slopes = -np.eye(products) + rng.uniform(-0.1, 0.1, (products, products))
    demand, consumption = Demand(rng.uniform(8, 20, products), slopes), rng.random((resources, products))
    seller = Seller(consumption, np.ones((1, resources)), 5, 9, 1, 1)
    for _ in range(8):
        start = rng.uniform(5, 9, products)
        rate = consumption @ demand.at(start) + rng.uniform(0.01, 0.3, resources)
        exact = minimize(
            lambda price: -price @ demand.at(price),
            start,
            bounds=[(5, 9)] * products,
            constraints=LinearConstraint(consumption @ slopes, ub=rate - consumption @ demand.intercept),
            tol=1e-12,
        )
        assert seller.best_prices(demand, rate[None])[0] == pytest.approx(exact.x, abs=1e-3)


def test_a_rate_that_no_price_meets_gives_the_highest_price():
    instance = PRESETS["single"]
    assert instance.seller(1, 1).best_prices(instance.demand(), np.zeros((1, 1))) == pytest.approx(9)


def test_a_small_product_finds_its_price_beside_a_large_one():
    assert play("uneven", "informed", 200).action["price"][100:].mean(axis=(0, 1)) == pytest.approx(
        [5, 5], abs=0.2
    )


@pytest.mark.parametrize("label", [*LEARNERS, "fixed"])
def test_capacity_is_conserved_and_prices_keep_their_bounds(label):
    instance, trace = PRESETS["network"], play("network", label, 400)
    used = trace.feedback["sales"].cumsum(axis=0) @ np.transpose(instance.consumption)
    np.testing.assert_allclose(
        used + trace.feedback["capacity"] - 400 * np.array(instance.capacity), 0, atol=1e-6
    )
    assert 0 <= trace.feedback["capacity"].min() < 1e-6
    assert (trace.feedback["sales"] <= trace.feedback["demand"] * trace.action["offered"]).all()
    assert (
        instance.min_price <= trace.action["price"].min() <= trace.action["price"].max() <= instance.max_price
    )


@pytest.mark.parametrize("name", ["degenerate", "network"])
def test_more_knowledge_means_less_regret_and_all_beat_a_fixed_price(name):
    regrets = [regret(name, label, 400) for label in (*LEARNERS, "fixed")]
    assert 0 < regrets[0] < regrets[1] < regrets[2] < regrets[3]


@pytest.mark.parametrize(
    ("label", "low", "high"), [("known", -0.3, 0.2), ("informed", 0, 0.2), ("learning", 0.35, 0.65)]
)
def test_regret_grows_at_the_papers_rate(label, low, high):
    assert (
        low < np.log(regret("degenerate", label, 1600) / regret("degenerate", label, 50)) / np.log(32) < high
    )


def test_a_product_with_little_planned_demand_is_closed():
    instance = PRESETS["single"]
    # One period is left, so the threshold is one standard deviation, 1. Demand at the highest price is 1.
    instance = instance.model_copy(update={"max_price": 10})
    seller = instance.seller(1, 2)._replace(capacity=np.array([[0.9], [1.1]]))
    action = BoundaryAttracted(seller, instance.demand()).act()
    assert action["offered"].ravel().tolist() == [False, True]
    assert action["price"].ravel() == pytest.approx([10, 8.9])


def test_a_prior_is_used_only_while_its_error_is_under_the_tolerance():
    # At T = 400 the switch is at 400^(-1/4) = 0.224.
    exact, trusted, dropped, absurd = (
        regret("degenerate", "informed", 400, e) for e in (0.0, 0.22, 0.23, 50)
    )
    assert exact < trusted < dropped == absurd


def test_an_informed_pair_counts_as_the_observations_that_would_be_as_accurate():
    prior = Prior(np.array([[2.0]]), np.array([[8.0]]), error=0.5)
    learner = estimate_then_select(PRESETS["single"].seller(10, 1), prior, None, Tuning(tolerance=np.inf))
    learner.observe({"price": np.array([[2.0]]), "demand": np.array([[3.0]]), "capacity": np.array([[45.0]])})
    assert learner.regression.estimate().at(np.array([2.0])).item() == pytest.approx((4 * 8 + 3) / 5)


@pytest.mark.parametrize(("demand", "offered"), [(1.2, True), (1.0, False)])
def test_an_informed_learner_refuses_demand_below_the_papers_threshold(demand, offered):
    # In the first of 100 periods that is 100^(-1/2) + 1, where an exponent of 1/4 would give 1.32.
    prior = Prior(np.array([[9.0], [8.0]]), np.array([[demand], [demand + 1]]), error=0)
    # With next to no capacity it posts the highest price, 9.
    seller = PRESETS["single"].seller(100, 1)._replace(capacity=np.ones((1, 1)))
    learner = estimate_then_select(seller, prior, None, Tuning(perturbation=1e-3))
    assert learner.act()["offered"].item() == offered


def test_no_informed_run_settles_on_a_wrong_model():
    instance, (market_rng, rng) = PRESETS["network"], np.random.default_rng(400).spawn(2)
    learner = estimate_then_select(instance.seller(400, 100), perturbed_prior(instance, 0.05, 100, rng), rng)
    market = Market(instance, 400, 100, market_rng)
    assert run(market, learner, 400).regret[-1].max() < 0.02 * 400 * market.optimal_profit(400)


class TrueModel:
    """The `network` preset's own demand, read from a log's columns."""

    def demand(self, table, price):
        product = int(table["item"].iloc[0].removeprefix("product-")) - 1
        ring = np.column_stack([price, table["other_price_1"], table["other_price_2"]])
        demand = PRESETS["network"].demand().at(np.roll(ring, product, axis=1))[:, product]
        return pd.DataFrame({"demand": demand, "standard_error": 0.1})


def test_a_model_of_a_log_supplies_the_prior():
    table = SOURCES["resolve-known"].generate(Simulate(rows=600, instance="network")).table
    prior = prior_from_model(TrueModel(), table)
    assert prior.demands == pytest.approx(PRESETS["network"].demand().at(prior.prices))
    assert np.linalg.matrix_rank(prior.prices[1:] - prior.prices[0]) == 2
    assert prior.error == pytest.approx(2 * 0.1 * np.sqrt(3))
    with pytest.raises(InputError, match="Pass the whole log"):
        prior_from_model(TrueModel(), table.drop(columns="other_price_2"))


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (Prior(np.ones(2), np.ones(2), 0), "`prior.prices` has shape"),
        (Prior(np.ones((1, 2)), np.full((1, 2), np.nan), 0), "prior.demands.* is nan"),
        (Prior(np.ones((1, 2)), np.ones((1, 2)), -1), "`prior.error` is -1"),
    ],
)
def test_a_bad_prior_is_explained(prior, message):
    with pytest.raises(InputError, match=message):
        estimate_then_select(PRESETS["degenerate"].seller(10, 1), prior, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"slopes": [[-1, 0]]}, "`slopes` has shape"),
        ({"capacity": [7, 7]}, "`consumption` has shape"),
        ({"min_price": 9}, "Widen the range"),
        ({"consumption": [[1, 0]]}, "uses no resource"),
        ({"slopes": [[-0.1, 0.5], [0.5, -0.1]]}, "not concave"),
        ({"max_price": 20}, "product 2 falls to -8"),
        ({"capacity": [1]}, "exceeds `capacity` at every price"),
    ],
)
def test_a_bad_instance_is_explained(change, message):
    with pytest.raises(InputError, match=message):
        SOURCES["resolve-known"].generate(Simulate(instance=PRESETS["degenerate"].model_dump() | change))
