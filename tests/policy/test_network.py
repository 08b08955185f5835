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
    network = train_network(spec, rows, best * 0, np.tile([0.5, 1.6], (2000, 1)), scores, 0, None, None)
    expected = np.polyval(np.polyfit(heat, best, 1), heat) if linear else best
    assert network.prices(rows, best * 0)[:, 0] == pytest.approx(expected, abs=0.025)
