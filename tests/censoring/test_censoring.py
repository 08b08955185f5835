from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sksurv.nonparametric import kaplan_meier_estimator

from pricelearn.censoring.imputation import Guide, lost_beyond
from pricelearn.censoring.life_table import LifeTable
from pricelearn.config import Impute
from support import encoded

ROWS = 12_000


def censored_rows(demand, stock, group=0):
    table = pd.DataFrame({"price": 1.0, "stock": stock, "sales": np.minimum(demand, stock), "group": group})
    return encoded(table.assign(stockout=demand >= stock), ["group"])[1]


def guide(mean, shape, unit=1.0, rows=ROWS):
    return Guide(np.full(rows, mean / unit), np.full(rows, float(shape)), unit)


@pytest.mark.parametrize("method", ["forest", "kaplan_meier"])
def test_whole_units_match_the_closed_form_with_ties(method):
    rng = np.random.default_rng(0)
    rows = censored_rows(rng.poisson(5, ROWS), rng.integers(0, 14, ROWS))
    # The guide is wrong in both mean and spread, so the answer must come from the survival curve.
    lost = lost_beyond(rows, guide(6.5, 4), Impute(method=method), 0).lost
    for stock in (0, 3, 5, 7):
        tail = stats.poisson.sf(np.arange(stock - 1, 60), 5)
        exact = tail[1:].sum() / tail[0]  # taking a tie for D > stock would give over 0.5 more
        assert lost[rows.logged.stockout & (rows.stock == stock)].mean() == pytest.approx(exact, abs=0.12)
    assert not lost[~rows.logged.stockout].any()


def test_fractional_sales_match_the_exponential_law():
    rng = np.random.default_rng(1)
    rows = censored_rows(rng.exponential(2, ROWS), rng.uniform(0, 12, ROWS))
    lost = lost_beyond(rows, guide(2.3, 1.2, unit=0.01), Impute(), 0).lost
    assert lost[rows.logged.stockout].mean() == pytest.approx(2, rel=0.06)


@pytest.mark.parametrize(
    "law", [stats.gamma(4, scale=5), stats.lognorm(0.5, scale=18), stats.truncnorm(-3, 9, 20, 6)]
)
def test_the_tail_carries_on_as_the_rows_below_the_stock_suggest(law):
    demand, stock = law.rvs(50_000, np.random.default_rng(6)), law.isf(1 / 3)
    rows = censored_rows(demand, stock)  # one stock, so no row shows anything of the top third
    # The guide is the likeliest gamma law, as the demand model's would be.
    sample = stats.CensoredData.right_censored(rows.sales[:3000], rows.logged.stockout[:3000])
    shape, _, scale = stats.gamma.fit(sample, 4, floc=0, scale=5)
    lost = lost_beyond(rows, guide(shape * scale, shape, 0.01, len(rows)), Impute(trees=2), 0).lost
    assert lost.sum() == pytest.approx((demand - rows.sales).sum(), rel=0.05)


def test_the_forest_tells_apart_what_kaplan_meier_pools():
    rng = np.random.default_rng(2)
    busy = rng.random(ROWS) < 0.5
    demand = rng.poisson(np.where(busy, 9, 4))
    rows = censored_rows(demand, rng.integers(1, 18, ROWS), busy.astype(float))
    errors = {}
    for method in ("forest", "kaplan_meier"):
        lost = lost_beyond(rows, guide(6.5, 6), Impute(method=method), 0).lost
        errors[method] = max(abs(lost[k].sum() / (demand - rows.sales)[k].sum() - 1) for k in (busy, ~busy))
    assert errors["forest"] < 0.2 < 0.5 < errors["kaplan_meier"]


def test_no_row_is_imputed_by_trees_that_saw_its_fold():
    rng = np.random.default_rng(3)
    rows = censored_rows(rng.poisson(5, ROWS), rng.integers(1, 12, ROWS))
    changed = replace(rows, sales=np.where((rows.logged.fold == 0) & ~rows.logged.stockout, 0, rows.sales))
    before, after = (lost_beyond(each, guide(5, 20), Impute(trees=5), 0).lost for each in (rows, changed))
    assert (before == after)[rows.logged.fold == 0].all()
    assert (before != after)[rows.logged.fold == 1].any()


def test_demand_beyond_the_largest_stock_is_counted_as_assumed():
    rng = np.random.default_rng(4)
    demand = rng.poisson(6, ROWS)
    rows = censored_rows(demand, rng.integers(3, 7, ROWS))
    fitted, zero = (
        lost_beyond(rows, guide(6, 1000), Impute(tail=tail, trees=5), 0) for tail in ("fitted", "zero")
    )
    assert fitted.lost.mean() == pytest.approx((demand - rows.sales).mean(), rel=0.05)
    assert fitted.assumed.sum() > 0.3 * fitted.lost.sum()
    assert zero.lost == pytest.approx(fitted.lost - fitted.assumed)


def test_the_life_table_follows_the_exact_kaplan_meier_curve():
    rng = np.random.default_rng(5)
    value, limit = rng.gamma(2, 1, 5000), rng.uniform(0, 8, 5000)
    table = LifeTable.fit(np.minimum(value, limit), value >= limit)
    times, survival = kaplan_meier_estimator(value < limit, np.minimum(value, limit))
    at = np.linspace(0.2, 5, 12)
    assert np.exp(-table.cumulative(table.hazard[None], at[None]))[0] == pytest.approx(
        np.interp(at, times, survival), abs=0.005
    )


def test_a_correction_adds_at_most_a_tenth_to_a_row_s_mean():
    law, stock, demand = stats.nbinom(4, 4 / 24), np.array([0, 5, 20, 45]), np.arange(1000)[:, None]
    own = (law.pmf(demand) * (demand - stock).clip(0)).sum(axis=0)
    _, most = guide(10, 4, unit=0.5).lost(np.arange(4), stock.astype(float)) / 0.5
    assert most * law.sf(stock - 1) - own == pytest.approx([0.1 * 20] * 4, rel=0.01)
