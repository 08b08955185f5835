from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special

from pricelearn.config import Policy
from pricelearn.demand.round_prices import find_cliffs, find_thresholds
from pricelearn.policy.guardrails import Guardrails
from pricelearn.policy.search import best_price
from support import encoded

PRICE = np.random.default_rng(0).uniform(20, 90, 6000).round(2)


def found(log_demand):
    """Against the best smooth curve, under Poisson noise."""
    sales = np.random.default_rng(1).poisson(np.exp(log_demand))
    smooth = np.exp(np.polyval(np.polyfit(np.log(PRICE), log_demand, 2), np.log(PRICE)))
    error = sales / smooth - 1
    return find_thresholds(PRICE, error / error.var(), 2.0)


def test_drops_at_every_ten_are_found_and_sized():
    drops = found(6 - 0.15 * (PRICE // 10) - 0.5 * np.log(PRICE))
    assert (drops.every, drops.drop) == (10, pytest.approx(0.15, abs=0.03))
    assert np.diff(drops.lift(np.array([49.99, 50.0])))[0] == pytest.approx(-drops.drop, abs=0.001)


@pytest.mark.parametrize("cliff", [0, 0.8])
def test_a_smooth_curve_or_one_cliff_is_no_flight_of_stairs(cliff):
    assert found(8 - 1.2 * np.log(PRICE) - cliff * (PRICE >= 50)) is None


@pytest.mark.parametrize("cost", [2.0, 3.0, 4.0, 5.0])
def test_the_search_finds_the_best_stair_to_the_cent(cost):
    _, rows = encoded(pd.DataFrame({"price": [10.01], "sales": 1.0}))
    limits = replace(Guardrails.fit(rows, Policy()).limits(rows, np.array([[5.0, 16.5]])), round_prices=1.0)

    def profit(price):
        return (price - cost) * np.exp(-0.13 * np.floor(price)) * price**-0.4

    cents = np.arange(500, 1651) / 100
    assert best_price(profit, limits)[0] == cents[profit(cents).argmax()]


@pytest.mark.parametrize(("reference", "cliffs"), [(10.5, [10.0]), (10.0, [])])
def test_a_drop_on_reaching_the_reference_price_is_no_cliff(reference, cliffs):
    rng = np.random.default_rng(0)
    price = rng.uniform(9, 11, 4000).round(2).clip(max=reference)
    score = rng.normal(0.5 * (price < 10))
    assert list(find_cliffs(price, np.full(4000, reference), np.arange(4000) % 200, score)) == cliffs


@pytest.mark.parametrize(("width", "cliffs"), [(1e-6, [10.0]), (0.02, [])])
def test_a_gradual_drop_around_a_round_price_is_no_cliff(width, cliffs):
    rng = np.random.default_rng(0)
    price = rng.uniform(8.5, 11.5, 6000).round(2)
    score = rng.normal(3 * special.expit(np.log(9.995 / price) / width))
    assert list(find_cliffs(price, np.full(6000, 10.5), np.arange(6000) % 200, score)) == cliffs
