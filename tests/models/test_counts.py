import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pricelearn.demand.counts import expected_lost, negative_log_likelihood
from pricelearn.demand.noise import sales_unit


def law(mean, shape):
    return stats.nbinom(shape, shape / (shape + mean))


@pytest.mark.parametrize("censored", [False, True])
@pytest.mark.parametrize(("mean", "shape", "count"), [(0.3, 0.5, 1), (6, 8, 6), (40, 200, 55), (5, 3, 0)])
def test_likelihood_and_its_slopes_match_scipy(mean, shape, count, censored):
    def reference(logs):
        distribution = law(*np.exp(logs))
        return -(distribution.logsf(count - 1) if censored else distribution.logpmf(count))

    logs = np.log([mean, shape])
    point = torch.tensor(logs, dtype=torch.float32, requires_grad=True)
    loss = negative_log_likelihood(
        point[:1], point[1:], torch.tensor([float(count)]), torch.tensor([censored])
    )
    loss.sum().backward()
    slopes = [(reference(logs + step) - reference(logs - step)) / 2e-5 for step in 1e-5 * np.eye(2)]
    assert loss.item() == pytest.approx(reference(logs), abs=1e-4)
    assert point.grad.numpy() == pytest.approx(slopes, abs=2e-3)


@settings(derandomize=True, deadline=None, max_examples=80)
@given(st.floats(0.1, 300), st.floats(0.5, 1000), st.integers(0, 400))
def test_expected_lost_matches_the_sum(mean, shape, stock):
    exact = mean - law(mean, shape).sf(np.arange(stock)).sum()
    found = expected_lost(*(torch.tensor([[float(value)]]) for value in (mean, shape, stock))).item()
    assert found == pytest.approx(exact, abs=0.004 * mean)


@pytest.mark.parametrize(("sales", "unit"), [([0, 1, 5, 2], 1), ([0, 6, 12, 30], 6), ([0.5, 1.5, 2], 0.5)])
def test_sales_are_counted_in_their_own_step(sales, unit):
    assert sales_unit(np.array(sales, dtype=float)) == unit
