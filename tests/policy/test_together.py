"""The search and the programme, on a demand model whose terms are set by hand."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from exact import CURVATURE, DISPERSION, Exact
from pricelearn.config import Policy
from pricelearn.features.occasions import Season
from pricelearn.features.outlook import FeatureForecast
from pricelearn.features.spillover import CrossPrice
from pricelearn.policy.guardrails import Guardrails
from pricelearn.policy.limits import RULES
from pricelearn.policy.objective import Objective
from pricelearn.policy.stock_value import plan_seasons
from pricelearn.policy.together import best_prices
from support import encoded

POINTS = np.array([0.6, 0.8, 1.0, 1.2])


def shop(level, elasticity, **columns):
    """Rows with a reference price of 10, and a model in which they demand `level` at it."""
    _, rows = encoded(
        pd.DataFrame({"price": 10.01, "sales": np.ones(len(level)), "reference_price": 10.0, **columns})
    )
    return rows.with_inputs(numeric=np.log(level, dtype=np.float32)[:, None]), Exact(elasticity)


def law(mean):
    return stats.nbinom(DISPERSION, DISPERSION / (DISPERSION + mean))


def limits(rows, **policy):
    return Guardrails.fit(rows, Policy(**policy)).limits(rows, np.tile([5.0, 16.0], (len(rows), 1)))


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 10_000), st.sampled_from([None, [0, 1, 2, 0, 1, 2], [0, 0, 1, 2, 3, 3]]))
def test_the_search_matches_brute_force(seed, group):
    rng = np.random.default_rng(seed)
    level, cost, stock = rng.uniform(5, 30, 6), rng.uniform(2, 6, 6), rng.integers(8, 60, 6)
    shelf, switching = np.repeat([0, 1], 3), rng.uniform(0, 3)
    share = level / np.bincount(shelf, level)[shelf]
    rows, model = shop(level, 2.0, unit_cost=cost, stock=stock)
    none = np.zeros(6)
    cross = CrossPrice(none + switching, none, CURVATURE, shelf, share, 1 - share, none, none)
    decision = np.arange(6) if group is None else np.array(group)
    rows = replace(
        rows.with_context(assumed=none), cross=cross, group=group and decision, block=shelf * (group is None)
    )

    def profit(ratios):
        pulls = share * ratios**-CURVATURE
        index = (pulls @ np.equal.outer(shelf, shelf)) ** (-1 / CURVATURE)
        mean = level * ratios**-2.0 * (ratios / index) ** -switching
        below = stats.nbinom.cdf(stock - 2, DISPERSION + 1, DISPERSION / (DISPERSION + mean))
        return ((10 * ratios - cost) * (mean * below + stock * law(mean).sf(stock - 1))).sum(axis=-1)

    objective = Objective(model.at(rows), None, None, 0.0)
    found = best_prices(objective, limits(rows, price_points=POINTS.tolist()), none + np.nan)
    every = np.array(list(product(POINTS, repeat=decision.max() + 1)))[:, decision]
    assert pd.Series(found).groupby(decision).nunique().max() == 1
    assert profit(found / 10) == pytest.approx(profit(every).max(), rel=1e-3)


def test_competing_items_get_the_one_markup_of_the_closed_form():
    level, cost, none = np.array([10.0, 20, 40]), np.array([3.0, 5, 6]), np.zeros(3)
    share = level / level.sum()
    rows, model = shop(level, 2.0, unit_cost=cost)
    # With these terms demand has constant substitution, and the best prices are all cost * e / (e - 1).
    cross = CrossPrice(none + CURVATURE - 1, none, CURVATURE, none, share, 1 - share, none, none)
    rows = replace(rows.with_context(assumed=none), cross=cross, block=none)
    found = best_prices(Objective(model.at(rows), None, None, 0.0), limits(rows), none + np.nan)
    assert found == pytest.approx(2 * cost, abs=0.03)


@pytest.mark.parametrize(
    ("columns", "policy", "low", "high", "conflict"),
    [
        ({"min_price": [6, 9], "max_price": [11, 14]}, {}, 9, 11, ("", "")),
        ({"min_price": [6, 12], "max_price": [11, 14]}, {}, 12, 12, ("min_price", "max_price")),
        ({"current_price": [8, 12]}, {"max_change": 0.1}, 8.8, 10.8, ("one_price_per", "max_change")),
        ({"reference_price": [10, 8]}, {"price_points": [0.8, 1.0]}, 8, 8, ("", "")),
        (
            {"reference_price": [10, 7]},
            {"price_points": [0.8, 1.0]},
            8,
            10,
            ("one_price_per", "price_points"),
        ),
    ],
)
def test_a_group_keeps_every_rows_guardrails_or_names_the_conflict(columns, policy, low, high, conflict):
    found = limits(replace(shop(np.ones(2), 2.0, **columns)[0], group=np.zeros(2)), **policy)
    assert (found.low.tolist(), found.high.tolist()) == ([low] * 2, [high] * 2)
    assert (RULES[found.kept[0]], RULES[found.broken[0]]) == conflict


def exact_season(level, stock, periods, markdowns_only, step):
    """What each of today's prices earns in all, and the units that it leaves, by summing over every sale."""
    left = np.arange(stock + 1)
    value, unsold = np.tile(1.5 * left, (4, 1)), np.tile(left, (4, 1))
    for _ in range(periods):
        options, ends = np.zeros((2, 4, stock + 1))
        for rung, ratio in enumerate(POINTS):
            demand = law(level * ratio**-2.5)
            mass, tail = demand.pmf(left), demand.sf(left - 1)
            for held in left:
                chance, sold = np.append(mass[:held], tail[held]), left[: held + 1]
                options[rung, held] = chance @ (10 * ratio * sold + value[rung, held - sold])
                ends[rung, held] = chance @ unsold[rung, held - sold]
        moves = POINTS / POINTS[:, None] - 1
        allowed = (np.abs(moves) <= step) & ((moves <= 0) | (not markdowns_only))
        best = np.where(allowed[..., None], options, -np.inf).argmax(axis=1)
        value, unsold = options[best, left], ends[best, left]
    return options[:, stock], ends[:, stock]


@pytest.mark.parametrize(
    ("markdowns_only", "step"), [(False, np.inf), (True, np.inf), (True, 0.3), (False, 0.3)]
)
@pytest.mark.parametrize(
    ("level", "stock", "periods", "tolerance"),
    [
        (3, 9, 1, 0.002),
        (2, 14, 5, 0.002),
        (1, 16, 8, 0.002),
        (12, 150, 8, 0.012),
        (30, 120, 6, 0.02),
        (2, 90, 30, 0.02),
    ],
)
def test_the_programme_matches_a_slow_exact_one(level, stock, periods, tolerance, markdowns_only, step):
    rows, model = shop(np.array([float(level)]), 2.5, unit_cost=4.0, stock=stock)
    rows = replace(rows, season=Season(np.array([float(periods)]), np.array([1.5]), np.array([np.nan])))
    outlook, prices = (
        FeatureForecast(step=np.eye(2), limits=np.array([[-9.0], [9]]), weekday=None),
        10 * POINTS[None],
    )
    allowed, moves = limits(rows, price_points=POINTS.tolist()), np.array([[markdowns_only], [step]])
    plan = plan_seasons(model, outlook, rows, allowed, np.ones(1), moves[0] > 0, moves[1])
    curves = model.at(rows)
    found = Objective(curves, None, plan, 0.0).worth(prices)[0] + plan.at(plan.value[:, -1:], plan.today)[0]
    exact, unsold = exact_season(level, stock, periods, markdowns_only, step)
    assert found == pytest.approx(exact, rel=tolerance)
    assert exact[found.argmax()] == pytest.approx(exact.max(), rel=0.001)
    assert plan.expected(plan.unsold, curves.law(prices), prices)[0] == pytest.approx(
        unsold, abs=2 * tolerance * stock + 0.1
    )
