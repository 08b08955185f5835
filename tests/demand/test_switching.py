"""A category's demand adds up, and its shoppers switch as the log shows."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricelearn.policy.objective import Objective
from pricelearn.policy.together import Shelves
from support import ONE_CURVE, modelled

SLOPES, LEVELS = np.array([2, 4, 3, 2.5, 3.5, 3]), np.array([30, 60, 20, 40, 50, 25])
BRANDS = np.array([0, 1, 0, 1, 0, 1])


def nested_logit(ratio, switched, alike):
    """Ratios are (..., items)."""
    wanted, same = LEVELS * ratio**-SLOPES, BRANDS[:, None] == BRANDS
    shelf, kind = wanted.sum(axis=-1, keepdims=True) / LEVELS.sum(), wanted @ same / (LEVELS @ same)
    return wanted * shelf ** (alike - switched) * kind**-alike


@cache
def fitted(switched, alike):
    """The model, and one shelf of its log."""
    rng = np.random.default_rng(0)
    ratio = rng.lognormal(0, 0.12, (80, 5, 6)).round(2)
    dates = pd.date_range("2024-01-01", periods=80, freq="7D")
    keys = pd.MultiIndex.from_product([dates, range(5), range(6)], names=["date", "location", "item"])
    sales = rng.poisson(nested_logit(ratio, switched, alike))
    log = keys.to_frame(index=False).assign(category="a", price=ratio.ravel(), sales=sales.ravel())
    columns = {name: name for name in log} | {"features": ["brand"], "reference_price": 1.0}
    model, _, rows = modelled(log.assign(brand=BRANDS[log["item"]]), columns, ONE_CURVE["curves"])
    shelf = rows.take(np.flatnonzero(rows.cross.shelf == rows.cross.shelf[np.argmax(rows.time)]))
    return model, shelf.take(np.argsort(shelf.item))


def multiples(model, shelf, price):
    """Of demand at the reference prices."""
    before, after = (model.at(shelf.among(each)).demand(each) for each in (np.ones(6), price))
    return after / before


@pytest.mark.parametrize(("switched", "alike"), [(0.7, 0), (0.8, 0.5)])
def test_a_mix_of_rises_and_cuts_sells_what_the_true_law_does(switched, alike):
    model, shelf = fitted(switched, alike)
    price = np.array([0.8, 1.2, 1.15, 0.85, 1, 1.2])
    assert model.of("cross")[0] == pytest.approx(switched, abs=0.05)
    assert model.of("alike").sum() == pytest.approx(alike, abs=0.06)
    truth = nested_logit(price, switched, alike) / LEVELS
    assert multiples(model, shelf, price) == pytest.approx(truth, rel=0.07)


def test_no_draw_has_less_switching_than_none():
    model, _ = fitted(0, 0)
    assert model.of("cross")[0] == 0
    assert model.draws[model.block("cross")].min() == 0 < model.draws[model.block("cross")].max()


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.floats(0.4, 2), min_size=6, max_size=6), st.sampled_from([(0.7, 0), (0.8, 0.5)]))
def test_no_mix_of_prices_sells_more_than_the_index_allows(price, law):
    (model, shelf), price = fitted(*law), np.array(price)
    index = shelf.cross.pull(np.log(price)).sum()
    sold = shelf.cross.share @ multiples(model, shelf, price)
    assert sold <= 1.02 * index ** (1 - model.of("cross")[0])
    if not model.terms.kinds:
        assert sold == pytest.approx(index ** (1 - model.of("cross")[0]), rel=0.02)


@pytest.mark.parametrize("law", [(0.7, 0), (0.8, 0.5)])
def test_a_row_alone_counts_what_its_absent_neighbours_would_gain(law):
    model, shelf = fitted(*law)

    def gain_of_a_rise(rows):
        shelves = Shelves(Objective(model.at(rows), None, None, 0.0), rows.price)
        return np.diff(shelves.worth(np.outer(rows.price, [1, 1.05])))[:, 0]

    alone = np.array([gain_of_a_rise(shelf.take([k]))[0] for k in range(6)])
    assert alone / LEVELS == pytest.approx(gain_of_a_rise(shelf) / LEVELS, abs=0.025)
