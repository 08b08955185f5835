"""The re-solving learners' fit of linear demand, and its projection."""

import numpy as np
import pytest

from pricelearn.simulation.fluid import Regression


def fitted(prices, demands):
    regression = Regression(1, 2, max_price=10)
    for price, demand in zip(prices, demands, strict=True):
        regression.add(price[None], demand[None])
    return regression.estimate()


def test_the_running_regression_is_least_squares():
    rng = np.random.default_rng(0)
    prices = rng.uniform(1, 8, (50, 2))
    demands = [12, 10] + prices @ [[-1, 0.3], [0.1, -0.8]] + rng.normal(size=(50, 2))
    exact = np.linalg.lstsq(np.column_stack([np.ones(50), prices]), demands)[0]
    intercept, slopes = fitted(prices, demands)
    assert np.vstack([intercept, slopes[0].T]) == pytest.approx(exact)


@pytest.mark.parametrize(
    "slopes", [[[-100, 0], [0, -0.5]], [[-1, 0.98], [0.98, -1]]], ids=["uneven", "close substitutes"]
)
def test_the_slope_floor_leaves_a_true_model_alone_once_data_is_plenty(slopes):
    prices = np.random.default_rng(0).uniform(1, 9, (3000, 2))
    intercept = -10 * np.diag(slopes) - 1
    assert fitted(prices, intercept + prices @ np.transpose(slopes)).slopes[0] == pytest.approx(
        np.array(slopes), abs=1e-6
    )


def test_demand_that_rises_with_price_is_projected_to_concave_revenue():
    prices = np.random.default_rng(0).uniform(1, 8, (20, 2))
    demand = fitted(prices, 1 + prices)
    assert np.linalg.eigvalsh(demand.slopes + demand.slopes.mT).max() < 0
    assert demand.at(prices.mean(axis=0))[0] == pytest.approx(1 + prices.mean(axis=0))
