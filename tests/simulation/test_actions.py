"""No learner can gain by an infeasible action, or by changing what it was shown."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricelearn.errors import InputError
from pricelearn.simulation.assortment.stores import PRESETS, Stores
from pricelearn.simulation.catalogue import PROBLEMS
from pricelearn.simulation.loop import Constant, Scripted, run
from pricelearn.simulation.online import Dithered

FEASIBLE = {
    "allocation": {"price": 8.0, "inventory": [5.0, 15.0]},
    "resolve": {"price": [6.0, 3.0], "offered": [True, True]},
    "two-sided": {"price": 80.0, "wage": 20.0},
    "upgrading": {"levels": [29.0, 28.0, 6.0]},
    "dual-sourcing": {"gap": 90.0, "expedited_level": -5.0},
    "assortment": {"stock": [3] * 10},
}


def environment(problem):
    rng = np.random.default_rng(0)
    if problem == "assortment":
        return Stores(PRESETS["heavy-tailed"].problem(0.05), rng)
    return PROBLEMS[problem].environment(PROBLEMS[problem].instance(None), 3, 2, rng, 0)


def script(*actions):
    for action in actions:  # noqa: UP028  (a tuple's iterator cannot be sent feedback)
        yield action


@pytest.mark.parametrize(
    ("problem", "fault", "message"),
    [
        (
            "allocation",
            {"inventory": [-500, 15]},
            "`inventory[1, 0]` is -500. Give a finite number in [0, inf]",
        ),
        (
            "allocation",
            {"inventory": [70, 15]},
            "`total inventory[1]` is 85. Give a finite number in [0, 80]",
        ),
        ("allocation", {"price": 11}, "`price[1]` is 11. Give a finite number in [1, 10]"),
        ("resolve", {"price": [6, 0.5]}, "`price[1, 1]` is 0.5. Give a finite number in [1, 8.5]"),
        ("resolve", {"offered": [2, 1]}, "`offered[1, 0]` is 2"),
        ("two-sided", {"price": 200, "wage": 300}, "`price[1]` is 200. Give a finite number in [0, 100]"),
        ("two-sided", {"wage": 81}, "`wage[1]` is 81. Give a finite number in [0, 80]"),
        ("two-sided", {"wage": -1}, "`wage[1]` is -1"),
        ("two-sided", {"price": np.nan}, "`price[1]` is nan. Give a finite"),
        ("upgrading", {"levels": [29, -1, 6]}, "`levels[1, 1]` is -1"),
        ("dual-sourcing", {"gap": -1}, "`gap[1]` is -1"),
        ("dual-sourcing", {"expedited_level": np.inf}, "`expedited_level[1]` is inf"),
        ("assortment", {"stock": [-1] * 10}, "`stock[1, 0]` is -1"),
        ("assortment", {"stock": [0.5] * 10}, "`stock[1, 0]` is 0.5. Give a whole number"),
    ],
)
def test_an_infeasible_action_is_refused_with_the_period_and_the_cause(problem, fault, message):
    good = FEASIBLE[problem]
    learner = Scripted([script(good, good, good), script(good, good, good | fault)])
    with pytest.raises(InputError, match=re.escape(f"Period 2: {message}")):
        run(environment(problem), learner, 3)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (None, "`act` returned a NoneType"),
        ({"price": [80, 80]}, "no `wage`"),
        ({"price": [80] * 3, "wage": [20] * 3}, r"shape \(3,\). Give it shape \(2,\)"),
        ({"price": ["80"] * 2, "wage": [20] * 2}, "does not hold numbers"),
    ],
)
def test_a_malformed_action_is_explained(action, message):
    learner = Constant(2)
    learner.action = action
    with pytest.raises(InputError, match=message):
        run(environment("two-sided"), learner, 1)


def test_a_dither_may_take_the_price_below_the_wage():
    learner = Dithered(Constant(2, price=50.0, wage=50.0), 0.2, 1, 100, np.random.default_rng(0))
    assert run(environment("two-sided"), learner, 10).action["price"].min() == 40


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.floats(-100, 400), st.floats(-100, 400))
def test_a_price_and_wage_are_refused_or_earn_no_more_than_the_optimum(price, wage):
    try:
        assert run(environment("two-sided"), Constant(2, price=price, wage=wage), 1).regret.min() >= 0
    except InputError:
        assert not 0 <= wage <= price <= 100


def test_writing_to_the_feedback_gains_no_capacity():
    class Forger(Constant):
        def observe(self, feedback):
            feedback["capacity"] += 100

    honest, forged = (
        run(environment("resolve"), learner(2, **FEASIBLE["resolve"]), 3) for learner in (Constant, Forger)
    )
    np.testing.assert_array_equal(forged.feedback["capacity"], honest.feedback["capacity"])
