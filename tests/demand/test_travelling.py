"""Habits of real shops that would bend the price effect."""

import numpy as np
import pandas as pd
import pytest

from support import ONE_CURVE, modelled

WEEKS = 70


def panel(items, stores):
    dates = pd.date_range("2024-01-01", periods=WEEKS, freq="7D")
    keys = pd.MultiIndex.from_product(
        [dates, range(stores), range(items)], names=["date", "location", "item"]
    )
    return keys.to_frame(index=False), (WEEKS, stores, items)


def held(rng, shape, spread, weeks=10):
    return rng.lognormal(0, spread, shape)[np.arange(WEEKS) // weeks]


def fit(log, ratio, mean, curves=ONE_CURVE["curves"]):
    ratio, mean = np.broadcast_arrays(ratio, mean)
    log = log.assign(
        price=(10 * ratio).round(2).ravel(), sales=np.random.default_rng(1).poisson(mean).ravel()
    )
    return modelled(log, {name: name for name in log}, curves)


def test_a_shock_that_the_shop_meets_with_all_its_prices_stays_out_of_the_slope():
    log, shape = panel(12, 3)
    heatwave = (np.abs(np.arange(WEEKS) - 34) < 4)[:, None, None]
    ratio = held(np.random.default_rng(0), shape, 0.025) * (1 + 0.12 * heatwave)
    model, *_ = fit(log, ratio, 60 * ratio**-2.5 * (1 + 0.25 * heatwave))
    assert model.of("slope")[0] == pytest.approx(2.5, abs=0.35)


@pytest.mark.parametrize("slopes", [(1.5, 2.5, 3.5, 2.5), (2.5, 2.5, 2.5, 2.5)])
def test_chains_get_their_own_response_only_where_they_differ(slopes):
    log, shape = panel(6, 4)
    ratio, slopes = np.random.default_rng(0).lognormal(0, 0.12, shape), np.array(slopes)
    model, _, rows = fit(log, ratio, 60 * ratio ** -slopes[:, None])
    found = pd.Series(model.slope(rows)).groupby(model.terms.located(rows)).mean()
    assert found.to_numpy() == pytest.approx(slopes, rel=0.08)
    assert bool(model.terms.keenness) == (np.ptp(slopes) > 0)


def test_a_cut_far_beyond_the_log_levels_off_and_those_within_it_do_not():
    log, shape = panel(6, 2)
    ratio = np.random.default_rng(0).uniform(0.7, 1.3, shape)
    model, _, rows = fit(log, ratio, 60 * ratio**-3)
    full, seen, unseen = (model.at(rows).demand(np.full(len(rows), price)).mean() for price in (10, 7.2, 2.5))
    assert seen / full == pytest.approx(0.72**-3, rel=0.05)
    assert seen < unseen < 0.6 * full * 0.25**-3


def test_unmarked_deals_leave_the_regular_elasticity_alone():
    (log, (_, _, items)), rng = panel(60, 2), np.random.default_rng(0)
    regular = np.stack([np.roll(held(rng, WEEKS, 0.07, 12), rng.integers(12)) for _ in range(items)], axis=1)
    cut = (rng.random(regular.shape) < 0.15) * rng.uniform(0.15, 0.3, regular.shape)
    ratio = (regular * (1 - cut))[:, None].repeat(2, axis=1)
    model, *_ = fit(log, ratio, 60 * ratio**-2 * np.exp(0.4 * (cut > 0) + 2 * cut)[:, None])
    assert model.of("slope")[0] == pytest.approx(2, rel=0.12)
