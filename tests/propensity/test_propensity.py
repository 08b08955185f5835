from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pricelearn.config import Propensity
from pricelearn.propensity.drift import with_drift
from pricelearn.propensity.models import fit_propensity
from support import encoded


def fitted(price, promo, kind):
    table = pd.DataFrame({"price": price, "promo": promo, "sales": 1.0, "reference_price": 1.0})
    encoder, rows = encoded(table, ["promo"])
    return fit_propensity(rows, encoder.sizes, Propensity(kind=kind), 3, 0).for_fold(0), rows


def test_discrete_prices_get_their_own_chances_and_support():
    rng = np.random.default_rng(0)
    promo, ladder = rng.random(4000) < 0.5, [0.6, 0.8, 0.9, 1.0]
    chances = np.array([[0, 0.1, 0.1, 0.8], [0.5, 0.1, 0.3, 0.1]])
    price = np.where(promo, rng.choice(ladder, 4000, p=chances[1]), rng.choice(ladder, 4000, p=chances[0]))
    model, rows = fitted(price, promo.astype(float), "masses")
    assert model.masses(rows) == pytest.approx(chances[promo.astype(int)], abs=0.04)
    assert model.weights(rows, np.full(4000, 0.8), 0.01) == pytest.approx(
        (price == 0.8) / 0.1, rel=0.3, abs=1e-6
    )
    assert model.support(rows)[promo] == pytest.approx(np.tile([0.6, 1], (promo.sum(), 1)))


@pytest.mark.parametrize("kind", ["masses", "gaussian"])
def test_weights_undo_the_link_between_feature_and_price(kind):
    rng = np.random.default_rng(1)
    promo = rng.normal(size=6000)
    model, rows = fitted(rng.normal(1 - 0.05 * promo, 0.1), promo, kind)
    weight = model.weights(rows, np.full(6000, 0.93), 0.02)
    assert promo[np.abs(rows.price - 0.93) < 0.02].mean() > 0.2
    assert weight.mean() == pytest.approx(1, abs=0.08)
    assert np.average(promo, weights=weight) == pytest.approx(0, abs=0.08)


def test_weights_keep_mean_one_where_prices_pile_up_at_a_bound():
    rng = np.random.default_rng(2)
    model, rows = fitted(rng.normal(0.95, 0.1, 4000).clip(0.8, 1), rng.normal(size=4000), "masses")
    assert model.weights(rows, np.tile([0.8, 0.9, 1], (4000, 1)), 0.02).mean(axis=0) == pytest.approx(
        1, abs=0.1
    )


def test_weights_follow_prices_that_drift_by_earlier_periods_alone():
    rng = np.random.default_rng(0)
    date = pd.Timestamp("2025-01-01") + pd.to_timedelta(np.arange(6000) // 100, "D")
    table = pd.DataFrame({"price": rng.normal(1, 0.1, 6000), "sales": 1.0, "reference_price": 1.0})
    encoder, rows = encoded(table)
    model = fit_propensity(rows, encoder.sizes, Propensity(), 3, 0)
    later = replace(rows, price=rows.price + 0.08, time=date.dayofyear.to_numpy(float))
    drifted, target = with_drift(later, model), np.full(6000, 1.15)
    assert model.for_fold(0).weights(later, target, 0.02).mean() > 2
    assert model.for_fold(0).weights(drifted, target, 0.02).mean() == pytest.approx(1, abs=0.15)
    last_doubled = replace(later, price=later.price * (1 + (later.time == 60)))
    assert with_drift(last_doubled, model).logged.drift == pytest.approx(drifted.logged.drift)
