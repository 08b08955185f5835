import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pricelearn.config import Policy
from pricelearn.policy.guardrails import Guardrails
from pricelearn.policy.limits import RULES, Limits, Rule
from pricelearn.policy.search import best_price
from support import encoded

CENTS = np.arange(1, 4001) / 100


def limits(policy, support=(2, 30), **roles):
    _, rows = encoded(pd.DataFrame({"price": [10.01], "sales": 1.0, "reference_price": 10.0, **roles}))
    return Guardrails.fit(rows, policy).limits(rows, np.array([support], dtype=float))


def optional(strategy):
    return st.none() | strategy


@settings(derandomize=True, deadline=None, max_examples=300)
@example(floor=7.75, width=9.0, cost=0.0, peak=7.875, policy=Policy())  # a peak just inside a bound
@given(
    floor=st.floats(1, 12),
    width=st.floats(0.5, 15),
    cost=st.floats(0, 9),
    peak=st.floats(1, 30),
    policy=st.builds(
        Policy,
        min_margin=optional(st.floats(0, 0.6)),
        max_change=optional(st.floats(0, 0.5)),
        price_points=optional(st.just([1.2, 1.0, 0.9, 0.7])),
    )
    | st.builds(Policy, max_change=optional(st.floats(0, 0.5)), price_endings=st.just([0.49, 0.99])),
)
def test_the_price_is_the_best_that_breaks_no_rule_or_else_a_conflict_is_reported(
    floor, width, cost, peak, policy
):
    allowed = (floor - 1e-8 <= CENTS) & (floor + width + 1e-8 >= CENTS) & (CENTS >= 2)
    allowed &= cost + 0.005 - 1e-8 <= CENTS
    if policy.min_margin is not None:
        allowed &= CENTS - cost >= policy.min_margin * CENTS - 1e-8
    if policy.max_change is not None:
        allowed &= np.abs(CENTS - 10) <= 10 * policy.max_change + 1e-8
    if policy.price_points:
        allowed &= np.isin(CENTS, [12, 10, 9, 7])
    if policy.price_endings:
        allowed &= np.isin((CENTS * 100).round() % 100, [49, 99])
    found = limits(policy, min_price=floor, max_price=floor + width, unit_cost=cost)
    price = best_price(lambda prices: -((prices - peak) ** 2), found)[0]
    assert floor - 1e-8 <= price <= floor + width + 1e-8
    assert bool(found.broken[0]) == (not allowed.any())
    if allowed.any():
        assert price in CENTS[allowed]
        assert abs(price - peak) == pytest.approx(np.abs(CENTS[allowed] - peak).min(), abs=0.0101)


@pytest.mark.parametrize(
    ("policy", "wanted", "price", "rule"),
    [
        (Policy(max_change=0.1), 20, 11, "max_change"),
        (Policy(min_margin=0.5), 1, 12, "min_margin"),
        (Policy(), 50, 15, "support"),
        (Policy(within_support=False), 50, 18, "max_price"),
        (Policy(price_endings=[0.99]), 9.8, 9.99, "price_endings"),
    ],
)
def test_the_rule_that_bound_is_named(policy, wanted, price, rule):
    found = limits(policy, support=(5, 15), unit_cost=6.0, max_price=18.0)
    chosen = found.snap(np.array([float(wanted)]))
    assert (chosen[0], RULES[found.binding(chosen)[0]]) == (price, rule)


def test_a_rule_that_moves_no_limit_is_not_named_for_it():
    found = Limits.open(1, 2, None)
    found.narrow(Rule.MAX_CHANGE, np.array([3.4]), np.array([5.0]))
    found.narrow(Rule.UNIT_COST, np.array([5.2]), np.array([np.inf]))
    found.narrow(Rule.MAX_DRIFT, np.array([2.6]), np.array([4.4]))
    assert (found.high[0], found.high_rule[0]) == (5.0, Rule.MAX_CHANGE)
