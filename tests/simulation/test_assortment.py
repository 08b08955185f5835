from functools import cache
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.stats import binom

from pricelearn.config import Simulate
from pricelearn.errors import InputError
from pricelearn.simulation.assortment import (
    MarkovChain,
    Problem,
    fluid,
    lcb_saa,
    practical_lcb_saa,
    saa,
    season_profits,
)
from pricelearn.simulation.assortment.planner import scenario_stock
from pricelearn.simulation.assortment.season import sell
from pricelearn.simulation.assortment.stores import PRESETS, Stores, cannibalising, heavy_tailed
from pricelearn.simulation.catalogue import SOURCES

quick = settings(max_examples=25, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 10**6)
PAIR = MarkovChain([0.3, 0.4], [[0, 0.5], [0.5, 0]])


def random_problem(seed, products=4, customers=6):
    rng = np.random.default_rng(seed)
    rows = rng.dirichlet(np.ones(products + 1), products + 1)[:, :-1]
    prices = rng.uniform(1, 10, products)
    return Problem(
        prices, prices * rng.uniform(0.1, 1.1, products), MarkovChain(rows[0], rows[1:]), customers
    )


def exact_profit(problem, stock):
    """The recursion (2.2)."""

    @cache
    def revenue(customers, left):
        if not customers:
            return 0
        shares, value = problem.chain.shares(left), 0
        for i in np.flatnonzero(left):
            after = (*left[:i], left[i] - 1, *left[i + 1 :])
            value += shares[i] * (problem.prices[i] + revenue(customers - 1, after))
        return value + (1 - shares.sum()) * revenue(customers - 1, left)

    return revenue(problem.customers, tuple(stock)) - problem.costs @ stock


def test_a_chain_reproduces_the_logit_model_from_its_shares():
    weights = np.array([1.0, 2.0, 0.5, 3.0])

    def logit(offered):
        return weights * offered / (1 + weights @ offered)

    chain = MarkovChain.from_shares(logit(np.ones(4)), [logit(row) for row in 1 - np.eye(4)])
    for offered in product((0, 1), repeat=4):
        assert chain.shares(offered) == pytest.approx(logit(np.array(offered)))


def test_noisy_shares_still_make_a_chain():
    chain = MarkovChain.from_shares([0.1, 0.1, 0], [[0, 0.3, 0], [0.3, 0, 0], [0.09, 0.1, 0]])
    assert chain.transitions == pytest.approx(np.array([[0, 0.99, 0], [0.99, 0, 0], [0, 0, 0]]))


@quick
@given(seeds)
def test_the_optimal_assortment_matches_brute_force(seed):
    problem = random_problem(seed, products=5)
    best = max(
        problem.chain.shares(mask) @ (problem.prices - problem.costs) for mask in product((0, 1), repeat=5)
    )
    assert problem.fluid_bound == pytest.approx(problem.customers * best)


def test_reduced_prices_by_hand():
    problem = Problem([10, 2], [1, 1], PAIR, 10)
    assert problem.assortment.tolist() == [True, False]
    assert problem.reduced_prices == pytest.approx([0, 2 - 0.5 * 10])


def test_simulated_seasons_match_the_exact_recursion():
    problem, plans = random_problem(1), [(2, 1, 0, 1), (1, 1, 1, 1), (0, 0, 3, 0), (0, 0, 0, 0)]
    profits = season_profits(problem, plans, seasons=20_000)
    error = profits.mean(axis=0) - [exact_profit(problem, plan) for plan in plans]
    assert (np.abs(error) <= 3.5 * profits.std(axis=0) / np.sqrt(len(profits))).all()


def test_the_planner_is_near_the_best_plan_and_none_beats_the_fluid_bound():
    problem = Problem([10, 8], [4, 2], PAIR, 12)
    best = max(exact_profit(problem, plan) for plan in product(range(9), repeat=2))
    assert 0.97 * best < exact_profit(problem, practical_lcb_saa(problem).stock) <= best < problem.fluid_bound


@quick
@given(seeds)
def test_seasons_sell_no_more_than_stock_or_customers_allow(seed):
    rng = np.random.default_rng(seed)
    stock = rng.integers(0, 4, (20, 1, 4)).repeat(2, axis=1)
    picked, sold = sell(random_problem(seed).chain, stock, 8, rng, acceptance=0.7)
    assert ((sold >= 0) & (sold <= np.minimum(stock, picked))).all()
    assert (picked.sum(axis=2) <= 8).all()
    np.testing.assert_array_equal(sold[:, 0], sold[:, 1])


@quick
@given(seeds)
def test_the_reduced_programme_solves_4_1_as_printed(seed):
    problem, rng = random_problem(seed), np.random.default_rng(seed)
    demand, allowed = rng.integers(0, 3, (6, 4))[[0, 0, 1, 2, 3, 4, 5]], rng.random(4) < 0.7
    each, nothing = np.eye(demand.size), np.zeros((demand.size, demand.size))
    shelves = np.tile(np.eye(4), (len(demand), 1))
    flows = np.kron(np.eye(len(demand)), np.eye(4) - problem.chain.transitions.T)

    def value(stock_bounds):
        return linprog(
            np.r_[problem.costs, -np.tile(problem.prices, len(demand)) / len(demand), nothing[0]],
            np.hstack([-shelves, each, nothing]),
            nothing[0],
            np.hstack([0 * shelves, each, flows]),
            demand.ravel(),
            bounds=stock_bounds + [(0, None)] * (2 * demand.size),
        ).fun

    ours = value([(units, units) for units in scenario_stock(problem, demand, allowed)])
    assert ours == pytest.approx(value([(0, None if free else 0) for free in allowed]), abs=1e-6)


def test_lcb_saa_bars_the_cannibal_and_saa_does_not():
    problem = cannibalising(5, 200, np.random.default_rng(0))
    ours, theirs = practical_lcb_saa(problem).stock, saa(problem).stock
    assert ours[0] == 0 < theirs[0]
    assert ours[1:] == pytest.approx(binom.ppf(0.33, 200, problem.shares[1:]), abs=1)
    profits = season_profits(problem, [ours, theirs], 200).mean(axis=0)
    assert profits[0] > 1.5 * profits[1]


def test_heavy_tailed_instances_earn_what_table_2_reports():
    percents = []
    for seed in range(5):
        problem = heavy_tailed(10, 100, np.random.default_rng(seed))
        assert not problem.chain.transitions.diagonal().any()
        profits = season_profits(problem, [practical_lcb_saa(problem, 50).stock], 100)
        percents.append(100 * profits.mean() / problem.fluid_bound)
    assert np.median(percents) == pytest.approx(87.1, abs=3)


def pooling(customers: int) -> Problem:
    """Figure 2 with N = T: many niche products, and one that their customers all accept in their place."""
    transitions = np.zeros((customers + 2, customers + 2))
    transitions[0, 1:-1], transitions[1:-1, -1] = 1 / customers, 1
    prices = [1 / 2] * (customers + 1) + [1 / 2 - customers**-0.5]
    costs = [1 / 2] + [3 / 8] * (customers + 1)
    return Problem(prices, costs, MarkovChain([1] + [0] * (customers + 1), transitions), customers)


def test_the_pooling_example():
    problem = pooling(81)
    ours, theirs = practical_lcb_saa(problem, 200).stock, saa(problem).stock
    assert ours.tolist() == [0] * 82 + [81]
    assert theirs.tolist() == fluid(problem).stock.tolist() == [0] + [1] * 81 + [0]
    expected = [81 / 8 - 9, 81 / 8 - 81 / 2 * (80 / 81) ** 81]
    assert season_profits(problem, [ours, theirs], 400).mean(axis=0) == pytest.approx(expected, abs=0.25)


def test_algorithm_1_adds_safety_stock_to_the_lower_bound():
    problem = Problem([10], [2], MarkovChain([0.5], [[0]]), 10_000)
    sure = 5000 - 2 * np.sqrt(5000 * np.log(10_000))
    safety = binom.ppf(0.8, round(2 * (5000 - sure)), 0.5)
    assert lcb_saa(problem).stock == pytest.approx([sure + safety], abs=3)


def test_algorithm_1_is_algorithm_2_when_every_lower_bound_is_negative():
    problem = Problem([10, 8], [4, 2], PAIR, 12)
    np.testing.assert_array_equal(lcb_saa(problem).stock, practical_lcb_saa(problem).stock)


@pytest.mark.parametrize("planner", [practical_lcb_saa, lcb_saa, saa, fluid])
def test_nothing_is_stocked_at_a_loss(planner):
    assert not planner(Problem([1, 1], [2, 2], PAIR, 50)).stock.any()


def test_the_plan_does_not_depend_on_the_currency():
    problem = random_problem(2, customers=60)
    in_cents = Problem(100 * problem.prices, 100 * problem.costs, problem.chain, 60)
    np.testing.assert_array_equal(practical_lcb_saa(problem, 50).stock, practical_lcb_saa(in_cents, 50).stock)


def test_stores_without_an_experiment_play_the_papers_season():
    problem, stock = random_problem(1), np.tile([2, 1, 0, 1], (10_000, 1))
    feedback, truth = Stores(problem, np.random.default_rng(0)).step({"stock": stock})
    np.testing.assert_array_equal(feedback["sales"], np.minimum(truth["demand"], stock))
    assert truth["profit"].mean() == pytest.approx(
        exact_profit(problem, stock[0]), abs=truth["profit"].std() / 30
    )


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: MarkovChain([0.7, 0.7], np.zeros((2, 2))), "sum.first_choice.` is 1.4"),
        (lambda: MarkovChain([0.5, 0.5], [[0, 0], [0.9, 0.2]]), r"sum.transitions.\[1\]` is 1.1"),
        (lambda: MarkovChain([0.5, 0.5], [[0, 1], [1, 0]]), "for ever"),
        (lambda: MarkovChain([0.5, 0.5], [[0, 1], [1]]), "rows of one length"),
        (lambda: Problem([1], [1, 1], PAIR, 5), "`prices` has shape"),
        (lambda: Problem([1, np.nan], [1, 1], PAIR, 5), "prices.* is nan"),
        (lambda: Problem([1, 1], [1, -1], PAIR, 5), "costs.* is -1"),
        (lambda: Problem([1, 1], [1, 1], PAIR, 2.5), "whole number"),
        (lambda: practical_lcb_saa(random_problem(0), scenarios=0), "`scenarios`"),
        (lambda: practical_lcb_saa(random_problem(0), threshold=-1), "`threshold`"),
        (lambda: season_profits(random_problem(0), [[0.5, 1, 1, 1]]), "whole number"),
        (lambda: season_profits(random_problem(0), [[1, 1, 1, 1]], model=PAIR), "same products"),
    ],
)
def test_bad_input_is_explained(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()


@pytest.mark.parametrize(
    ("change", "message"),
    [({"costs": [99] * 11}, "makes a profit"), ({"costs": [1]}, "`costs`"), ({"customers": 1}, "so few")],
)
def test_a_bad_instance_is_explained(change, message):
    with pytest.raises(InputError, match=message):
        SOURCES["assortment"].generate(Simulate(instance=PRESETS["cannibalising"].model_dump() | change))
