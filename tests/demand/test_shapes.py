"""Demand curves with no constant elasticity, from the log to the best price."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special

from pricelearn.config import Policy
from pricelearn.policy.guardrails import Guardrails
from pricelearn.policy.pricer import Choice, Pricer, Terms
from support import FREE, modelled


class WithinLoggedPrices(Choice):
    """The search without a propensity model."""

    @property
    def support(self):
        return np.tile([self.rows.price.min(), self.rows.price.max()], (len(self.rows), 1))


def learned(curves=None, **columns):
    """The pricing problem of a log's rows, by default with every curve tried."""
    model, encoder, rows = modelled(pd.DataFrame(columns), {name: name for name in columns}, curves)
    terms = Terms(encoder=encoder, guardrails=Guardrails.fit(rows, Policy(**FREE)), cause=None, held={})
    return WithinLoggedPrices(Pricer(terms, model, None), rows)


def test_a_straight_line_is_priced_near_its_middle():
    rng = np.random.default_rng(0)
    price = rng.uniform(4, 18, 1500).round(2)
    choice = learned(["constant", "power", "straight"], price=price, sales=rng.poisson(100 - 5 * price))
    assert (choice.price() * (100 - 5 * choice.price()) > 0.998 * 500).all()


def test_a_straight_line_is_found_unasked():
    rng = np.random.default_rng(1)
    price = rng.uniform(8, 22, 2000).round(2)
    choice = learned(price=price, sales=rng.poisson(100 - 4 * price), unit_cost=np.full(2000, 5.0))
    assert choice.price() == pytest.approx(15, rel=0.012)


def test_three_prices_with_many_rows_that_sold_nothing():
    rng = np.random.default_rng(0)
    price = rng.choice([8.0, 10, 12], 3000)
    choice = learned(price=price, sales=rng.poisson(2.1 - 0.15 * price), unit_cost=np.full(3000, 6.0))
    assert np.median(choice.price()) == pytest.approx(10, rel=0.03)


def test_offers_sell_with_a_chance_and_are_priced_by_it():
    def chance(price):
        return special.expit((20 - price) / 3)

    rng = np.random.default_rng(0)
    price, cents = rng.uniform(5, 35, 3000).round(2), np.arange(500, 3500) / 100
    choice = learned(["constant", "logit"], price=price, sales=1.0 * (rng.random(3000) < chance(price)))
    best = choice.price()
    assert abs(choice.curves.demand(price) - chance(price)).mean() < 0.03
    assert choice.curves.chance_of_at_least(price, np.full(3000, 2)).max() == 0
    assert (best * chance(best)).min() > 0.99 * (cents * chance(cents)).max()


def test_a_cliff_that_items_share_is_priced_to_the_cent():
    rng = np.random.default_rng(0)
    item = rng.integers(0, 6, 2000)
    usual = 18 + 0.8 * item
    price = (usual * rng.uniform(0.75, 1.25, 2000)).round(2)
    mean = (20 + 5 * item) * (price / usual) ** -1.5 * np.where(price < 20, 1, 0.6)
    choice = learned(item=item.astype(str), price=price, sales=rng.poisson(mean), unit_cost=10.0)
    assert set(choice.price()) == {19.99}  # with no cliff, profit would rise as far as 30


def test_the_higher_of_two_peaks_is_found_whichever_it_is():
    def mean(price):
        return 60 * special.expit((11.3 - price) / 0.7) + 25 * special.expit((23.7 - price) / 1.2)

    rng = np.random.default_rng(0)
    price, cents = rng.uniform(6, 28, 2000).round(2), np.arange(600, 2800) / 100
    choice = learned(price=price, sales=rng.poisson(mean(price)))
    for cost in (2.0, 7.0):  # the best prices are near 10 and 21
        best = replace(choice, rows=replace(choice.rows, unit_cost=np.full(2000, cost))).price()
        assert ((best - cost) * mean(best)).min() > 0.99 * ((cents - cost) * mean(cents)).max()
