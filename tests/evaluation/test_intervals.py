import numpy as np
import pandas as pd
import pytest

from pricelearn.evaluation.evidence import Evidence, Logged
from pricelearn.evaluation.segment_checks import leaks
from pricelearn.statistics import Sums, added, interval, standard_error


def evidence(profit, weight):
    zero = np.zeros(len(profit))
    return Evidence(Logged(zero, zero * np.nan, profit, zero, zero, zero > 0), zero, weight, zero == 0)


def tally(**rows):
    found = evidence(**rows)
    return found.tally(found)


def test_sums_over_segments_give_the_error_of_the_whole():
    rng = np.random.default_rng(6)
    series, time = np.divmod(np.arange(24 * 40), 40)
    scores = 100 + rng.normal(size=24)[series] + rng.normal(size=40)[time] + rng.normal(size=len(time))
    parts = [Sums.of(*(each[series % 3 == k] for each in (scores, series, time))) for k in range(3)]

    def variance(cluster):
        totals = pd.Series(scores - scores.mean()).groupby(cluster).sum()
        return totals.var() * len(totals) / len(scores) ** 2

    two_way = variance(series) + variance(time // 2) - variance([series, time // 2])
    assert (added(parts).mean, *added(parts).error()) == pytest.approx((scores.mean(), two_way**0.5, 19))


def test_the_interval_for_perishable_goods_covers_the_gain_on_as_many_new_ones():
    rng, series, covered = np.random.default_rng(8), np.arange(1000) // 5, []
    zero = np.zeros(len(series))
    logged = Logged(series, zero * np.nan, zero, zero, zero, zero == 0)
    for _ in range(400):
        these, new = rng.gamma(2, size=(2, 200))
        found = Evidence(logged, these[series], zero + 1, zero == 0)
        gain = found.tally(found).gain()
        covered.append(gain.low < new.mean() < gain.high)
    assert 0.92 < np.mean(covered) < 0.98


def test_independent_rows_get_the_textbook_error():
    scores = np.random.default_rng(0).normal(size=200)
    error, freedom = standard_error(scores, np.zeros(200), np.full(200, np.nan))
    assert (error, freedom) == (pytest.approx(scores.std(ddof=1) / 200**0.5), 199)


@pytest.mark.parametrize(("series_shock", "date_shock"), [(0, 0), (1, 0), (0, 1), (1, 1)])
def test_intervals_cover_under_shared_shocks(series_shock, date_shock):
    rng = np.random.default_rng(1)
    series, time = np.divmod(np.arange(25 * 20), 20)
    covered = []
    for _ in range(400):
        shocks = series_shock * rng.normal(size=25)[series] + date_shock * rng.normal(size=20)[time]
        scores = shocks + rng.normal(size=len(series))
        found = interval(scores.mean(), *standard_error(scores, series, time))
        covered.append(found.low < 0 < found.high)
    assert 0.92 <= np.mean(covered) <= 0.99


def test_the_gains_interval_covers_when_a_few_rows_carry_the_weight():
    rng = np.random.default_rng(5)
    weights = (rng.exponential(60, 300) * (np.arange(300) < 5) for _ in range(400))
    gains = [tally(profit=rng.normal(size=300), weight=weight).gain() for weight in weights]
    assert np.mean([gain.low < 0 < gain.high for gain in gains]) > 0.93


def test_a_good_season_is_no_gain_when_the_weights_drift():
    rng = np.random.default_rng(2)
    gain = tally(profit=5 + rng.normal(size=2000), weight=rng.exponential(1.8, 2000)).gain()
    assert gain.low < 0 < gain.high < 0.1


def test_the_robustness_value_is_the_strength_whose_bias_equals_the_gain():
    rng = np.random.default_rng(3)
    found = evidence(profit=rng.normal(0, 2, 500), weight=rng.exponential(1, 500))
    share = found.tally(found).robustness(0.3)
    bias = np.sqrt(
        np.mean(found.residual**2) * np.mean((found.weight - 1) ** 2) * share * share / (1 - share)
    )
    assert bias == pytest.approx(0.3)


def test_leaks_are_found_within_series_and_size_alone_is_none():
    rng = np.random.default_rng(4)
    item = np.arange(2000) % 20
    size = 3.0**item
    table = pd.DataFrame(
        {"item": item, "sales": size * rng.gamma(5, size=2000), "price": rng.uniform(1, 2, 2000)}
    )
    table = table.assign(size=size, revenue=table["sales"] * table["price"], off=2 - table["price"])
    found = {name: check.finding.split(":")[0] for name, check in leaks(table, ["size", "revenue", "off"])}
    assert found == {"revenue": "`revenue` may leak sales times price", "off": "`off` may leak price"}
