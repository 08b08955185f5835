"""The seller prices on news that the log lacks. The true elasticity is -3."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pricelearn import InputError, PriceLearner
from pricelearn.features.first_stage import FirstStage
from support import FREE, ONE_CURVE, UNTRAINED, encoded, judged, modelled, near

COLUMNS = {name: name for name in ("price", "sales", "stock", "unit_cost")}


def log_with(freight_effect, news_effect, rows=2500, cost_effect=0.0, spread=0.02):
    rng = np.random.default_rng(0)
    news, freight, noise = rng.normal(size=(3, rows))
    price = 10 * np.exp(freight_effect * freight + news_effect * news + spread * noise)
    log = pd.DataFrame({"price": price.round(2), "freight": freight, "level": 30 * np.exp(0.5 * news)})
    log = log.assign(unit_cost=8 * np.exp(cost_effect * freight), stock=rng.integers(30, 120, rows))
    return log.assign(sales=np.minimum(rng.poisson(log.eval("level * (price / 10) ** -3")), log["stock"]))


def profit(log, price):
    below, price = np.arange(120)[:, None], np.asarray(price)
    reached = stats.poisson.sf(below, log["level"].to_numpy() * (price / 10) ** -3)
    return np.mean((price - log["unit_cost"]) * (reached * (below < log["stock"].to_numpy())).sum(axis=0))


def test_a_strong_instrument_prices_a_log_whose_sales_rise_with_price():
    log = log_with(0.07, 0.1, rows=5000)
    assert log["sales"].corr(log["price"]) > 0.05
    columns = COLUMNS | {"instruments": ["freight"]}
    learner = PriceLearner(columns=columns, demand=ONE_CURVE, policy=FREE | UNTRAINED).fit(log)
    metrics, coming = learner.metrics_, log.drop(columns=["price", "sales", "freight"])
    assert metrics["verdict"] == "adopt"
    assert metrics["elasticity"] == pytest.approx(-3, abs=0.3)
    assert metrics["instruments"]["elasticity_without"] > -0.5
    price = learner.recommend(coming)["recommended_price"]
    best = max(profit(log, np.full(len(log), each)) for each in np.linspace(10, 14, 21))
    assert profit(log, price) > 0.98 * best
    assert near(metrics["gain"], profit(log, price) - profit(log, log["price"]), width=10)
    assert learner.recommend(log)["recommended_price"].equals(price)  # a logged price leaks no news


def test_a_weak_instrument_blocks_adoption():
    found = judged(
        log_with(0.002, 0.1, 600), COLUMNS | {"instruments": ["freight"]}, UNTRAINED, demand=ONE_CURVE
    )
    assert (found.checks["Instruments"].status, found.metrics["verdict"] == "adopt") == ("fail", False)


@pytest.mark.parametrize("news_effect", [0, 0.015, 0.06])
def test_the_unit_cost_checks_the_elasticity(news_effect):
    log = log_with(0.08, news_effect, 1500, 0.1, spread=0.025)
    found = judged(log, COLUMNS, UNTRAINED, demand=ONE_CURVE)
    check = found.checks.get("Unit cost as an instrument")
    assert (check is not None) == (news_effect > 0)
    if found.metrics["verdict"] == "unidentified":
        assert check.finding.startswith("Demand does fall")
    elif check:
        assert check.value == pytest.approx(-3, abs=0.5)


def test_the_unit_cost_may_be_the_instrument():
    log = log_with(0.08, 0.04, 1500, cost_effect=0.1)
    found = judged(log, COLUMNS | {"instruments": ["unit_cost"]}, UNTRAINED, demand=ONE_CURVE)
    gain = profit(found.rows, found.prices[found.chosen]) - profit(found.rows, found.rows["price"])
    assert found.metrics["elasticity"] == pytest.approx(-3, abs=0.4)
    assert found.metrics["gain"]["low"] < gain < found.metrics["gain"]["high"]


def test_the_strength_is_the_textbook_f_statistic():
    log = log_with(0.02, 0.1)
    encoder, rows = encoded(log)
    line = stats.linregress(log["freight"], np.log(log["price"]))
    first = FirstStage.fit(rows, log[["freight"]].to_numpy(), encoder.sizes)
    assert first.slopes == pytest.approx([line.slope])
    assert first.strength == pytest.approx((line.slope / line.stderr) ** 2, rel=0.15)


def test_news_that_lasts_is_not_taken_for_borrowed_sales():
    rng, shape = np.random.default_rng(0), (80, 60)
    news, freight = rng.normal(size=shape), rng.normal(size=shape)
    for week in range(1, 80):
        news[week] = 0.6 * news[week - 1] + 0.8 * news[week]
    week, item = np.indices(shape).reshape(2, -1)
    price = 10 * np.exp(0.06 * freight + 0.08 * news).ravel()
    log = pd.DataFrame({"date": pd.Timestamp("2024-01-01") + pd.to_timedelta(7 * week, "D"), "item": item})
    sales = rng.poisson(40 * np.exp(0.4 * news.ravel()) * (price / 10) ** -3)
    columns = {name: name for name in ("date", "item", "price", "sales")} | {"instruments": ["freight"]}
    *_, rows = modelled(log.assign(price=price.round(2), sales=sales, freight=freight.ravel()), columns)
    assert not rows.borrows


@pytest.mark.parametrize(("name", "message"), [("fraight", "freight"), ("price", "instruments")])
def test_a_column_that_cannot_be_an_instrument_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        PriceLearner(columns=COLUMNS | {"instruments": [name]}).fit(log_with(0.1, 0.1, 200))
