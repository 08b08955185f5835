"""What prices are worth, on a demand model whose terms are set by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from exact import CURVATURE, DISPERSION, Exact
from pricelearn.config import Policy
from pricelearn.demand.pooling import DRAWS
from pricelearn.features.spillover import CrossPrice
from pricelearn.policy.guardrails import Guardrails
from pricelearn.policy.pricer import Pricer, Terms
from pricelearn.valuation import Gain, Slopes, Total, Valuation
from support import FREE, encoded

ELASTICITY, ERROR, TODAY = 2.5, 0.2, 10.0


class Unsure(Exact):
    """Each draw has the elasticity wrong by `ERROR`, one way or the other."""

    def deviations(self, rows, price, lasting=False):
        return np.outer(np.log(price / rows.reference), ERROR * np.resize([1, -1], DRAWS))


def shop(seed, switching=0.0, stocked=True):
    """Two shelves of three items, and a valuation that has them in two parts and another order."""
    rng, none, shelf = np.random.default_rng(seed), np.zeros(6), np.repeat([0, 1], 3)
    level = rng.uniform(5, 30, 6)
    table = pd.DataFrame({"price": TODAY + 0.01, "sales": 1.0, "reference_price": TODAY, "level": level})
    table = table.assign(unit_cost=rng.uniform(2, 6, 6), stock=rng.integers(8, 60, 6) if stocked else np.inf)
    encoder, rows = encoded(table)
    rows = rows.with_inputs(numeric=np.log(level, dtype=np.float32)[:, None]).with_context(assumed=none)
    table["share"] = share = level / np.bincount(shelf, level)[shelf]
    if switching:
        cross = CrossPrice(none + switching, none, CURVATURE, shelf, share, 1 - share, none, none)
        rows = replace(rows, cross=cross, block=shelf)
    terms = Terms(encoder=encoder, guardrails=Guardrails.fit(rows, Policy(**FREE)), cause=None, held={})
    pricer, parts = Pricer(terms, Unsure(ELASTICITY), None), [np.arange(3, 6), np.arange(3)]
    return table.assign(shelf=shelf), Valuation([(pricer, lines, rows.take(lines)) for lines in parts])


def closed_form(table, price, switching):
    """Units, revenue and profit. Sales are the sum of P(D > t) over every t below the stock."""
    ratio = price / TODAY
    index = (table["share"] * ratio**-CURVATURE).groupby(table["shelf"]).transform("sum") ** (-1 / CURVATURE)
    mean = (table["level"] * ratio**-ELASTICITY * (ratio / index) ** -switching).to_numpy()
    below = np.arange(2000)[:, None]
    tail = stats.nbinom.sf(below, DISPERSION, DISPERSION / (DISPERSION + mean))
    units = (tail * (below < table["stock"].to_numpy())).sum(axis=0)
    return units, units * price, units * (price - table["unit_cost"].to_numpy())


def prices(seed, count):
    return np.random.default_rng([seed, 1]).uniform(7, 14, (count, 6))


shops = given(st.integers(0, 10_000), st.sampled_from([0.0, 0.5, 2.0]))


@settings(derandomize=True, deadline=None, max_examples=15)
@shops
def test_units_revenue_and_profit_are_those_of_the_closed_form(seed, switching):
    (table, valuation), (price,) = shop(seed, switching), prices(seed, 1)
    exact = np.array(closed_form(table, price, switching))
    for found in (valuation.at(price), valuation.as_planned(price)):
        assert np.array([found.units, found.revenue, found.profit]) == pytest.approx(exact, rel=1e-3)


@settings(derandomize=True, deadline=None, max_examples=15)
@shops
def test_the_shares_of_a_gain_add_up_to_it_and_go_to_the_prices_that_moved(seed, switching):
    (table, valuation), (before, after) = shop(seed, switching), prices(seed, 2)
    after[[0, 4, 5]] = before[[0, 4, 5]]
    gain = closed_form(table, after, switching)[2] - closed_form(table, before, switching)[2]
    shares = valuation.shares(after, before)
    assert shares[[0, 4, 5]] == pytest.approx(0, abs=1e-3)
    assert [shares[:3].sum(), shares[3]] == pytest.approx([gain[:3].sum(), gain[3:].sum()], abs=0.05)
    assert shares.sum() == pytest.approx(
        valuation.at(after).over(valuation.at(before)).total().gain, abs=1e-3
    )


def test_the_error_in_a_gain_is_what_the_error_in_the_elasticity_does_to_it():
    (table, valuation), (price,), today = shop(0, stocked=False), prices(0, 1), np.full(6, TODAY)
    profit = closed_form(table, price, 0)[2]
    errors = valuation.at(price).over(valuation.at(today)).total().errors
    wrong = [profit @ ((price / TODAY) ** error - 1) for error in (ERROR, -ERROR)]
    assert errors[:2] == pytest.approx(wrong, rel=1e-3)
    assert valuation.at(price).over(valuation.at(price)).total().interval() == (0, 0, 0)


def chosen_on_noise(slope, error, rows=20_000):
    """Profit is a parabola in the move, and each row's slope is known with an error.

    Gives the slopes, each row's best move by them, and its gain as believed and in truth.
    """
    rng, spend, elasticity = np.random.default_rng(0), np.full(rows, 10.0), np.full(rows, -3.0)
    believed, curvature = slope + rng.normal(0, error, rows), spend * -elasticity
    move = believed / curvature
    slopes = Slopes(spend, spend, elasticity, rng.normal(0, error, (rows, DRAWS)))
    return slopes, move, *(each * move - curvature * move**2 / 2 for each in (believed, slope))


def test_the_curse_is_how_far_a_chosen_prices_gain_is_overstated():
    slopes, move, believed, truth = chosen_on_noise(slope=4.0, error=1.0)
    assert slopes.curse(move).mean() == pytest.approx((believed - truth).mean(), rel=0.1)


def test_a_gain_net_of_the_curse_is_what_prices_chosen_on_noisy_slopes_truly_earn():
    slopes, move, believed, truth = chosen_on_noise(slope=2.0, error=1.0)
    total = Gain(believed, move[:, None] * slopes.errors).total()
    gain = total._replace(curse=slopes.curse(move).sum()).interval()
    assert believed.sum() > 1.5 * truth.sum()
    assert gain.estimate == pytest.approx(truth.sum(), rel=0.15)
    assert gain.low < truth.sum() < gain.high


def test_a_short_step_is_cursed_only_for_its_choice_of_way():
    slopes, move, _, _ = chosen_on_noise(slope=0.0, error=1.0)
    step = 0.002 * np.sign(move)
    believed = move * slopes.spend * -slopes.elasticity  # the slope, all of which is error
    assert slopes.curse(step).mean() == pytest.approx((believed * step).mean(), rel=0.05)
    assert not slopes.curse(0 * step).any()


def test_an_error_that_a_whole_basket_shares_curses_none_of_its_prices():
    spend = np.array([10.0, 30, 20, 20])
    errors = np.outer(spend, np.resize([0.1, -0.1], DRAWS))
    slopes = Slopes(spend, spend, np.full(4, -3.0), errors)
    move = np.full(4, 0.1)
    assert slopes.curse(move).min() > 0
    assert slopes.within(np.array([0, 0, 0, -1])).curse(move) == pytest.approx(
        [0, 0, 0, slopes.curse(move)[3]]
    )


def test_errors_that_can_only_add_to_a_gain_do_not_hold_back_its_step():
    errors = 80.0 * np.resize([1, 1, -1, -1], DRAWS)
    either_way, upwards = Total(100, errors), Total(100, errors.clip(0))
    assert either_way.one_sided().interval().low == pytest.approx(either_way.interval().low)
    assert upwards.interval().low < 0
    assert upwards.one_sided().interval().low == pytest.approx(Total(100, 0 * errors).interval().low)
