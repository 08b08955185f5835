import numpy as np
import pandas as pd
import pytest

from pricelearn.policy.network import NetworkSpec, train_network
from support import encoded


@pytest.mark.parametrize("linear", [False, True])
def test_each_class_finds_the_best_policy_that_it_holds(linear):
    heat = np.random.default_rng(0).uniform(-1, 1, 2000)
    encoder, rows = encoded(pd.DataFrame({"price": 1.0, "sales": 1.0, "heat": heat}), ["heat"])
    best = 1 + 0.1 * heat + 0.2 * heat**2
    scores = -np.square(np.linspace(0.5, 1.6, 23) - best[:, None])[:, None].astype(np.float32)
    spec = NetworkSpec(
        inputs=1,
        sizes=encoder.sizes,
        hidden=[16],
        spread=0.2,
        corrects_q=False,
        linear=linear,
        settings=[(0.1, 0)],
    )
    network = train_network(
        spec, rows, best * 0, np.tile([0.5, 1.6], (2000, 1)), scores, scores, 0, None, None
    )
    expected = np.polyval(np.polyfit(heat, best, 1), heat) if linear else best
    assert network.prices(rows, best * 0)[:, 0] == pytest.approx(expected, abs=0.025)


def test_each_row_takes_its_highest_peak_wherever_it_starts():
    heat = np.random.default_rng(0).choice([-1.0, 1.0], 2000)
    encoder, rows = encoded(pd.DataFrame({"price": 1.0, "sales": 1.0, "heat": heat}), ["heat"])
    near, far = (np.exp(-np.square((np.linspace(0.5, 1.6, 45) - peak) / 0.1)) for peak in (0.9, 1.4))
    scores = (near + np.outer(1 + heat / 2, far))[:, None].astype(np.float32)
    shape = {"inputs": 1, "sizes": encoder.sizes, "hidden": [16], "spread": 0.2, "settings": [(0.1, 0)]}
    spec = NetworkSpec(**shape, corrects_q=True, linear=False, other_starts=[1.3])
    start = np.full(2000, 0.85)
    network = train_network(spec, rows, start, np.tile([0.5, 1.6], (2000, 1)), scores, scores, 0, None, None)
    assert network.prices(rows, start)[:, 0] == pytest.approx(np.where(heat > 0, 1.4, 0.9), abs=0.01)


def test_a_smoother_start_carries_descent_over_the_bumps():
    encoder, rows = encoded(pd.DataFrame({"price": np.ones(100), "sales": 1.0, "heat": 0.0}), ["heat"])
    grid, ends, start = np.linspace(0.5, 1.5, 101), np.tile([0.5, 1.5], (100, 1)), np.ones(100)
    hill, bumps = -np.square(grid - 1.3), 0.02 * np.cos(20 * np.pi * grid)
    smooth, bumpy = (np.tile(np.float32(each), (100, 1, 1)) for each in (hill, hill + bumps))
    shape = {"inputs": rows.inputs.matrix.shape[1], "sizes": encoder.sizes, "settings": [(0.01, 0)]}
    spec = NetworkSpec(**shape, hidden=[16], spread=0.2, corrects_q=True, linear=False)
    found = (train_network(spec, rows, start, ends, bumpy, first, 0, None, None) for first in (bumpy, smooth))
    assert [each.prices(rows, start).mean() for each in found] == pytest.approx([1, 1.3], abs=0.02)
