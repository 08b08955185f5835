"""The winner's curse in the gain over today's prices."""

import numpy as np
import pytest

from pricelearn.valuation import Gain, Slopes

ROWS, ERROR, CURVATURE = 20_000, 1.0, 30.0


def chosen_on_noise(slope):
    """Profit is a parabola in the move, and each row's slope is known with an error."""
    rng = np.random.default_rng(0)
    believed, errors = slope + rng.normal(0, ERROR, ROWS), rng.normal(0, ERROR, (ROWS, 100))
    move, one = believed / CURVATURE, np.ones(ROWS)
    worth, truth = (each * move - CURVATURE * move**2 / 2 for each in (believed, slope))
    curse = Slopes(CURVATURE * one, one, -one, errors).curse(move)
    return Gain(worth, move[:, None] * errors).total()._replace(curse=curse.sum()), truth.sum()


def test_the_curse_is_how_far_a_chosen_price_s_gain_is_overstated():
    total, truth = chosen_on_noise(slope=4.0)
    assert total.curse == pytest.approx(total.gain - truth, rel=0.1)


def test_the_gain_over_today_is_what_prices_chosen_on_noisy_slopes_truly_earn():
    total, truth = chosen_on_noise(slope=2.0)
    gain = total.interval()
    assert total.gain > 1.5 * truth
    assert gain.estimate == pytest.approx(truth, rel=0.15)
    assert gain.low < truth < gain.high
