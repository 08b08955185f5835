import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pricelearn.demand.counts import expected_lost, log_likelihood
from pricelearn.demand.scatter import Noise, Sold
from pricelearn.scaling import sales_unit


def law(mean, shape):
    return stats.nbinom(shape, shape / (shape + mean))


@pytest.mark.parametrize("censored", [False, True])
@pytest.mark.parametrize(("mean", "shape", "count"), [(0.3, 0.5, 1), (6, 8, 6), (40, 200, 55), (5, 3, 0)])
def test_likelihood_and_its_slope_match_scipy(mean, shape, count, censored):
    def reference(mean):
        return law(mean, shape).logsf(count - 1) if censored else law(mean, shape).logpmf(count)

    counts, means, shapes = np.array([[count], [mean], [shape]], dtype=float)
    noise, sold = Noise(unit=1), Sold(counts, np.array([censored]), np.array([np.nan]))
    step, information = noise.errors(sold, means, shapes)
    slope = (reference(mean * np.exp(1e-5)) - reference(mean * np.exp(-1e-5))) / 2e-5
    assert log_likelihood(counts, means, shapes, sold.stockout)[0] == pytest.approx(reference(mean), abs=1e-4)
    assert (step * information)[0] == pytest.approx(slope, abs=2e-3)


@settings(derandomize=True, deadline=None, max_examples=80)
@given(st.floats(0.1, 300), st.floats(0.5, 1000), st.integers(0, 400))
def test_expected_lost_matches_the_sum(mean, shape, stock):
    exact = mean - law(mean, shape).sf(np.arange(stock)).sum()
    found = expected_lost(*(torch.tensor([[float(value)]]) for value in (mean, shape, stock))).item()
    assert found == pytest.approx(exact, abs=0.004 * mean)


@pytest.mark.parametrize(("sales", "unit"), [([0, 1, 5, 2], 1), ([0, 6, 12, 30], 6), ([0.5, 1.5, 2], 0.5)])
def test_sales_are_counted_in_their_own_step(sales, unit):
    assert sales_unit(np.array(sales, dtype=float)) == unit
