"""The gain over today's prices."""

import numpy as np
import pandas as pd
import pytest

from pricelearn.advice.sheet import Sheet, optimism_of


def test_optimism_is_how_far_a_chosen_price_s_gain_is_overstated():
    """Profit is a parabola in the move, and each row's slope is known with an error."""
    rng, rows, slope, error, curvature = np.random.default_rng(0), 20_000, 4.0, 1.0, 30.0
    believed = slope + rng.normal(0, error, rows)
    move = believed / curvature
    overstated = (believed - slope) * move
    found = optimism_of(move[:, None] * rng.normal(0, error, (rows, 100)), move, np.full(rows, curvature))
    assert found.mean() == pytest.approx(overstated.mean(), rel=0.1)


def test_the_gain_over_today_is_what_prices_chosen_on_noisy_slopes_truly_earn():
    rng, rows, slope, error, curvature = np.random.default_rng(0), 20_000, 2.0, 1.0, 30.0
    believed = slope + rng.normal(0, error, rows)
    move = believed / curvature
    worth, truth = (each * move - curvature * move**2 / 2 for each in (believed, slope))
    errors = move[:, None] * rng.normal(0, error, (rows, 100))
    lines = pd.DataFrame({"worth": worth, "optimism": optimism_of(errors, move, np.full(rows, curvature))})
    gain = Sheet(lines, worth[:, None] + errors).gain()
    assert worth.mean() > 1.5 * truth.mean()
    assert gain.estimate == pytest.approx(truth.mean(), rel=0.15)
    assert gain.low < truth.mean() < gain.high
