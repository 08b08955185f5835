import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats
from scipy.optimize import linprog

from pricelearn.config import Simulate
from pricelearn.errors import InputError
from pricelearn.simulation.catalogue import SOURCES
from pricelearn.simulation.loop import run
from pricelearn.simulation.upgrading import (
    PRESETS,
    GradientLearner,
    Instance,
    KaplanMeier,
    SampleAverage,
    Shop,
    allocate,
    best_levels,
    chain_gradient,
    optimal_levels,
    period_profit,
    supply,
)

quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)
seeds, sizes = st.integers(0, 10**6), st.integers(1, 6)


def random_period(seed, products):
    """An instance in which some upgrades lose money, with a stock and a demand."""
    rng = np.random.default_rng(seed)
    costs = np.sort(rng.uniform(1, 10, products))[::-1]
    instance = Instance(
        prices=costs + np.sort(rng.uniform(0.1, 5, products))[::-1],
        costs=costs,
        holding_costs=0.2 + 0.1 * costs,
        demand=[{"high": 10}] * products,
    )
    return instance, *rng.uniform(0, 10, (2, products))


def linear_programme(instance, scenarios, stock=None):
    """The best mean profit over all allocations, and over all stocks unless one is given."""
    count, products = scenarios.shape
    wanted, offered = np.tril_indices(products)
    gains = np.array(instance.prices)[wanted] - instance.carried_values[offered]
    each, one_hot = sparse.eye(count), np.eye(products)
    rows = [
        [-sparse.kron(np.ones((count, 1)), one_hot), sparse.kron(each, one_hot[:, offered])],
        [None, sparse.kron(each, one_hot[:, wanted])],
    ]
    stock_bounds = [(0, None)] * products if stock is None else [(level, level) for level in stock]
    return -linprog(
        np.concatenate([instance.holding_costs, -np.tile(gains, count) / count]),
        sparse.block_array(rows),
        np.concatenate([np.zeros(scenarios.size), scenarios.ravel()]),
        bounds=stock_bounds + [(0, None)] * (count * len(gains)),
    ).fun


def play(instance, learner, periods, censoring=False, **options):
    shop = Shop(instance, 20, np.random.default_rng(0), censoring)
    return run(shop, learner(instance, 20, np.random.default_rng(1), **options), periods)


@quick
@given(seeds, sizes)
def test_layered_allocation_earns_what_the_linear_programme_does(seed, products):
    instance, stock, demand = random_period(seed, products)
    assert period_profit(instance, stock, demand) == pytest.approx(
        linear_programme(instance, demand[None], stock)
    )


@quick
@given(seeds, sizes)
def test_units_are_conserved_and_never_downgraded(seed, products):
    instance, stock, demand = random_period(seed, products)
    served, left, _ = allocate(instance, stock, demand)
    assert served.sum() + left.sum() == pytest.approx(stock.sum())
    assert (served.cumsum() <= (stock - left).cumsum() + 1e-9).all()
    assert served == pytest.approx(np.minimum(demand, supply(instance, stock, demand)))


@quick
@given(seeds, sizes)
def test_chain_gradient_matches_finite_differences(seed, products):
    instance, stock, demand = random_period(seed, products)
    nudged = period_profit(instance, stock + 1e-6 * np.eye(products), demand)
    differences = (nudged - period_profit(instance, stock, demand)) / 1e-6
    assert chain_gradient(instance, stock, demand) == pytest.approx(differences, abs=1e-5)


def test_gradient_follows_the_long_chain_of_figure_2_5():
    instance = Instance(
        prices=(16, 15, 14, 13, 12, 11),
        costs=(6, 5, 4, 3, 2, 1),
        holding_costs=[0.5] * 6,
        demand=[{"high": 20}] * 6,
    )
    stock = 10.0 + np.array([-1, 3, 1, -2, -4, 2])
    assert chain_gradient(instance, stock, np.full(6, 10.0))[2] == instance.prices[4] - instance.costs[2]


@pytest.mark.parametrize("instance", [*PRESETS.values(), random_period(3, 5)[0]])
def test_best_levels_match_the_linear_programme(instance):
    scenarios = instance.demand_quantile(np.random.default_rng(0).random((100, len(instance.prices))))
    earned = period_profit(instance, best_levels(instance, scenarios), scenarios).mean()
    assert earned == pytest.approx(linear_programme(instance, scenarios), rel=2e-4)


def test_the_clairvoyant_of_one_product_is_the_newsvendor():
    instance = Instance(prices=[10], costs=[4], holding_costs=[2], demand=[{"high": 40}])
    assert optimal_levels(instance) == pytest.approx([40 * 6 / (6 + 2)], abs=0.02)


@pytest.mark.parametrize("name", ["instance-2", "instance-4"])
def test_censoring_changes_no_decision(name):
    full, censored = (play(PRESETS[name], GradientLearner, 200, censoring) for censoring in (False, True))
    assert (censored.feedback["demand"] < full.feedback["demand"]).mean() > 0.02
    np.testing.assert_array_equal(censored.action["levels"], full.action["levels"])


def test_demand_is_hidden_only_when_no_upgrade_could_serve_it():
    trace = play(PRESETS["instance-2"], SampleAverage, 30, censoring=True, exploration=99)
    short = trace.truth["demand"] >= trace.feedback["stock"]
    for grade in range(3):
        np.testing.assert_array_equal(
            trace.feedback["censored"][..., grade], short[..., : grade + 1].all(axis=-1)
        )


def test_leftovers_carry_over():
    trace = play(PRESETS["instance-2"], SampleAverage, 30, exploration=99)
    left = allocate(PRESETS["instance-2"], trace.feedback["stock"], trace.truth["demand"]).left
    assert (left[:-1] > trace.action["levels"][1:]).any()
    np.testing.assert_array_equal(
        trace.feedback["stock"][1:], np.maximum(trace.action["levels"][1:], left[:-1])
    )


def test_learners_beat_random_levels_and_the_gradient_learner_wins():
    instance = PRESETS["instance-3"]
    gradient = play(instance, GradientLearner, 400)
    random, sample_average, kaplan_meier = (
        play(instance, learner, 400, learner is KaplanMeier, exploration=exploration).regret[-1].mean()
        for learner, exploration in ((SampleAverage, 999), (SampleAverage, 100), (KaplanMeier, 100))
    )
    assert 0 < gradient.regret[-1].mean() < min(sample_average, kaplan_meier) / 5
    assert max(sample_average, kaplan_meier) < random / 2
    assert gradient.action["levels"][-1].mean(axis=0) == pytest.approx(optimal_levels(instance), abs=1.5)


def test_a_product_is_stocked_beyond_its_own_demand_where_it_stands_in_for_another():
    # The better product costs no more and keeps better, so it serves all demand.
    instance = Instance(
        prices=[10, 9], costs=[4, 4], holding_costs=[0.2, 3], demand=[{"high": 2}, {"high": 20}]
    )
    best = optimal_levels(instance)
    assert best[0] > 10
    assert play(instance, GradientLearner, 600).action["levels"][-1, :, 0].mean() > 0.5 * best[0]


def test_kaplan_meier_scenarios_follow_scipys_curve():
    instance, rng = PRESETS["instance-2"], np.random.default_rng(0)
    learner = KaplanMeier(instance, 1, rng, exploration=999)
    feedback = run(Shop(instance, 1, rng, censoring=True), learner, 80).feedback
    seen = stats.CensoredData.right_censored(feedback["demand"][:, 0, 0], feedback["censored"][:, 0, 0])
    grid = np.linspace(0, 49, 30)
    drawn = (learner.scenarios(feedback["demand"], feedback["censored"])[:, 0, 0, None] <= grid).mean(axis=0)
    assert drawn == pytest.approx(stats.ecdf(seen).cdf.evaluate(grid), abs=0.002)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"prices": [6, 8, 10]}, "best to the worst"),
        ({"holding_costs": [4, 0, 0]}, "best to the worst"),
        ({"costs": [11, 2, 1]}, "Raise the price"),
        ({"costs": [5, 2]}, "one entry for each product"),
        ({"demand": [{"high": 5, "mean": 2}] * 3}, "both `mean` and `deviation`"),
        ({"demand": [{"low": 5, "high": 5}] * 3}, "below `high`"),
    ],
)
def test_a_bad_instance_is_explained(change, message):
    with pytest.raises(InputError, match=message):
        SOURCES["upgrading"].generate(Simulate(instance=PRESETS["instance-1"].model_dump() | change))
