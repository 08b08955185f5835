import numpy as np
import pandas as pd
import pytest

from pricelearn.evaluation.estimators import Evidence
from pricelearn.evaluation.leaks import find_leaks
from pricelearn.statistics import interval, standard_error


def evidence(profit, weight, direct=0.0):
    rows = pd.DataFrame({"profit": profit, "fitted": 0.0, "imputed": 0.0, "series": 0, "time": np.nan})
    return Evidence(rows, np.full(len(rows), direct), weight, np.ones(len(rows), dtype=bool))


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
    gains = [evidence(profit=rng.normal(size=300), weight=weight).gain() for weight in weights]
    assert np.mean([gain.low < 0 < gain.high for gain in gains]) > 0.93


def test_a_good_season_is_no_gain_when_the_weights_drift():
    rng = np.random.default_rng(2)
    gain = evidence(profit=5 + rng.normal(size=2000), weight=rng.exponential(1.8, 2000)).gain()
    assert gain.low < 0 < gain.high < 0.1


def test_the_robustness_value_is_the_strength_whose_bias_equals_the_gain():
    rng = np.random.default_rng(3)
    found = evidence(profit=rng.normal(0, 2, 500), weight=rng.exponential(1, 500))
    share = found.robustness(0.3)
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
    found = {leak.feature: leak.outcome for leak in find_leaks(table, ["size", "revenue", "off"])}
    assert found == {"revenue": "sales times price", "off": "price"}
