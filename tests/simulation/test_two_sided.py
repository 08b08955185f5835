"""The two-sided market: its revenue and optimum, the search by quarters, BBS, DBS and ECO."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.polynomial import polyval
from scipy import stats

from pricelearn.config import Simulate
from pricelearn.errors import InputError
from pricelearn.simulation.catalogue import SOURCES
from pricelearn.simulation.loop import Constant, run
from pricelearn.simulation.quarter_search import Confidence, Estimate, Interval, Mean
from pricelearn.simulation.two_sided import (
    PRESETS,
    Market,
    bandit_bisection,
    double_bisection,
    explore_then_commit,
)
from pricelearn.simulation.two_sided_learners import WageSearch

THESIS = list(PRESETS)[:6]


def noise_points(instance, count):
    bound, scale = instance.noise_bound, instance.noise_scale
    law = (
        stats.truncnorm(-bound / scale, bound / scale, 0, scale)
        if scale
        else stats.uniform(-bound, 2 * bound)
    )
    return law.ppf((np.arange(count) + 0.5) / count)


def revenue_by_quadrature(instance, price, wage, noise):
    demand = polyval(price, instance.demand)[..., None, None] + noise[:, None]
    supply = polyval(wage, instance.supply)[..., None, None] + noise
    return (price - wage) * np.minimum(demand, supply).mean(axis=(-2, -1))


def relative_regret(name, learner, periods, open_books=False):
    """After each period, averaged over the runs."""
    market = Market(PRESETS[name], np.random.default_rng(0), open_books)
    regret = run(market, learner, periods).regret.mean(axis=1)
    return regret / np.arange(1, periods + 1) / market.optimal_profit(periods)


@pytest.mark.parametrize("name", PRESETS)
def test_revenue_and_its_optimum_match_brute_force(name):
    instance = PRESETS[name]
    market = Market(instance, np.random.default_rng(0))
    axis = np.linspace(0, instance.max_price, 81)
    grid = revenue_by_quadrature(instance, axis[:, None], axis, noise_points(instance, 24))
    best = market.optimal_profit(1)
    np.testing.assert_allclose(market.expected_revenue(axis[:, None], axis), grid, atol=2e-3 * best)
    assert grid.max() == pytest.approx(best, rel=3e-3)
    nearby = np.array(market.optimum)[:, None] + instance.max_price * np.linspace(-0.003, 0.003, 7)
    nearby = nearby.clip(max=instance.max_price)
    fine = revenue_by_quadrature(instance, nearby[0, :, None], nearby[1], noise_points(instance, 200))
    assert fine.max() == pytest.approx(best, rel=5e-5)


@pytest.mark.parametrize("name", THESIS[:3])
def test_sales_are_the_smaller_side_and_only_revenue_is_seen(name):
    trace = run(Market(PRESETS[name], np.random.default_rng(0)), Constant(20_000, price=75.0, wage=25.0), 1)
    assert set(trace.feedback) == {"revenue"}
    revenue = trace.feedback["revenue"]
    np.testing.assert_allclose(revenue, 50 * np.minimum(trace.truth["demand"], trace.truth["supply"]))
    assert abs(revenue.mean() - trace.truth["profit"].mean()) < 4 * stats.sem(revenue, axis=None)


@pytest.mark.parametrize(
    ("means", "kept"),
    [((0, 1, 3), (1, 4)), ((3, 1, 0), (0, 3)), ((0, 3, 0), (1, 3)), ((0, 1.9, 0), (0, 4))],
)
def test_only_quarters_beyond_a_clearly_worse_point_are_cut(means, kept):
    assert Interval(0, 4).narrowed([Estimate(mean, 1) for mean in means]) == kept


def test_radii_use_the_pooled_standard_deviation():
    samples = np.random.default_rng(0).normal([0, 100], 3, (10, 2))
    confidence = Confidence(1000, scale=0.5)
    means = [Mean(confidence), Mean(confidence)]
    assert means[0].estimate().radius == np.inf
    for row in samples:
        for mean, sample in zip(means, row, strict=True):
            mean.add(sample)
    radius = 0.5 * np.sqrt(samples.var(axis=0, ddof=1).mean() * np.log(1000) / 10)
    assert means[1].estimate() == pytest.approx((samples[:, 1].mean(), radius))


@pytest.mark.parametrize("name", THESIS)
def test_bbs_relative_regret_falls_below_that_of_a_fixed_decision(name):
    top = PRESETS[name].max_price
    regret = relative_regret(name, bandit_bisection(PRESETS[name].platform(3000), 4), 3000)
    fixed = relative_regret(name, Constant(1, price=top / 2, wage=top / 4), 1)
    assert regret[99] > regret[299] > regret[999] > regret[-1] > 0
    assert regret[-1] < min(0.1, fixed[0] / 3)


@pytest.mark.parametrize(
    ("name", "bound"), [*zip(THESIS, (0.034, 0.037, 0.037), strict=False), ("lopsided", 0.037)]
)
def test_dbs_matches_table_4_2_and_beats_a_fixed_decision(name, bound):
    top = PRESETS[name].max_price
    regret = relative_regret(name, double_bisection(PRESETS[name].platform(1000), 12), 1000)
    assert 0 < regret[-1] < bound < relative_regret(name, Constant(1, price=top / 2, wage=top / 4), 1)[0]


@pytest.mark.parametrize(("name", "learner"), [("quiet", bandit_bisection), ("capped", double_bisection)])
def test_neither_little_noise_nor_a_best_price_at_the_cap_stalls_a_search(name, learner):
    assert 0 < relative_regret(name, learner(PRESETS[name].platform(9000), 6), 9000)[-1] < 0.05


def search_without_noise(revenue, wages, passes):
    search = WageSearch(wages, Interval(0, 1), lambda wage: 1, Confidence(10, 1, bound=0))
    for _ in range(passes):
        script = search.play()
        with suppress(StopIteration):
            action = next(script)
            while True:
                action = script.send({"revenue": revenue(action["wage"])})
    return search


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(st.floats(0, 1), st.floats(0.1, 10), st.floats(1, 3), st.integers(1, 6))
def test_a_wage_searchs_ceiling_is_above_the_top_of_any_concave_curve(top, skew, power, passes):
    def revenue(wage):
        return -(max(top - wage, skew * (wage - top)) ** power)

    assert search_without_noise(revenue, Interval(0, 1), passes).ceiling() >= -1e-12


def test_a_wage_search_regains_a_top_outside_its_interval():
    search = search_without_noise(lambda wage: -((wage - 0.83) ** 2), Interval(0.2, 0.4), 40)
    assert search.wages == pytest.approx((0.83, 0.83), abs=1e-3)


@pytest.mark.parametrize(("learner", "decisions"), [(double_bisection, 9), (bandit_bisection, 3 * 7)])
def test_the_proofs_constants_narrow_nothing(learner, decisions):
    instance = PRESETS[THESIS[0]]
    market = Market(instance, np.random.default_rng(0))
    action = run(market, learner(instance.platform(1000), 1, proof_constants=True), 1000).action
    assert len(np.unique(np.hstack([action["price"], action["wage"]]), axis=0)) == decisions


def test_eco_explores_two_pairs_and_commits_to_the_optimum_when_noise_is_slight():
    instance = PRESETS["linear-uniform"].model_copy(update={"noise_bound": 1e-4})
    market = Market(instance, np.random.default_rng(0), open_books=True)
    trace = run(market, explore_then_commit(instance.platform(30), 5, 10, np.random.default_rng(1)), 30)
    assert (np.diff(trace.action["price"], axis=0).any(axis=1).nonzero()[0] == [9, 19]).all()
    # Demand meets supply where price + wage = 100, and (100 - 2 w)(10 + w) peaks at w = 20.
    assert (trace.action["price"][-1] == 80).all()
    assert (trace.action["wage"][-1] == 20).all()


def test_eco_beats_a_fixed_decision_and_needs_open_books():
    platform, rng = PRESETS[THESIS[0]].platform(1000), np.random.default_rng(0)
    regret = relative_regret(THESIS[0], explore_then_commit(platform, 20, 25, rng), 1000, open_books=True)
    assert regret[-1] < relative_regret(THESIS[0], Constant(1, price=50.0, wage=25.0), 1)[0] / 2
    with pytest.raises(InputError, match="open_books=True"):
        relative_regret(THESIS[0], explore_then_commit(platform, 1, 25, rng), 10)
    with pytest.raises(InputError, match="`samples` is 0"):
        explore_then_commit(platform, 1, 0, rng)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"min_price": 100}, "Widen the range"),
        ({"demand": [100, -1]}, "`demand` falls to 0"),
        ({"supply": [10, 0, 1]}, "must be concave"),
        ({"noise_bonud": 1}, "Did you mean `noise_bound`"),
    ],
)
def test_a_bad_instance_is_explained(change, message):
    with pytest.raises(InputError, match=message):
        SOURCES["two-sided-bbs"].generate(Simulate(instance=PRESETS[THESIS[0]].model_dump() | change))
