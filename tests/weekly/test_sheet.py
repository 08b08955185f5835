"""The gain over today's prices."""

import numpy as np
import pytest

from pricelearn.weekly.sheet import optimism_of


def test_optimism_is_how_far_a_chosen_price_s_gain_is_overstated():
    """Profit is a parabola in the move, and each row's slope is known with an error."""
    rng, rows, slope, error, curvature = np.random.default_rng(0), 20_000, 4.0, 1.0, 30.0
    believed = slope + rng.normal(0, error, rows)
    move = believed / curvature
    overstated = (believed - slope) * move
    found = optimism_of(move[:, None] * rng.normal(0, error, (rows, 100)), move, np.full(rows, curvature))
    assert found.mean() == pytest.approx(overstated.mean(), rel=0.1)
