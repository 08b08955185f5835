"""Policies that a release saved give the prices that they gave. tests/fixtures/README.md lists them."""

import pandas as pd
import pytest

from pricelearn import PriceLearner
from support import ROOT

FIXTURES = ROOT / "tests/fixtures"
RECORDS = sorted(FIXTURES.glob("format-2-*/prices*.csv"))
FORECASTS = ["expected_sales", "expected_profit", "stockout_probability", "expected_sell_through", "demand"]


def check(learner, record):
    expected, table = pd.read_csv(record), record.with_name("next.parquet")
    history = record.with_name("history.parquet") if "history" in record.name else None
    found = learner.recommend(table, history=history)
    found["demand"] = learner.demand(table, expected["asked_price"], history=history)["demand"]
    assert found["recommended_price"].to_numpy() == pytest.approx(expected["recommended_price"], abs=0.001)
    if "planned_prices" in expected:
        assert found["planned_prices"].tolist() == expected["planned_prices"].fillna("").tolist()
    for name in expected.columns.intersection(FORECASTS):
        known = expected[name].dropna()
        assert found[name][known.index].to_numpy() == pytest.approx(known, rel=1e-3, abs=1e-3), name


def test_no_record_is_missing():
    assert len(RECORDS) == 21


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_released_policy_gives_the_prices_that_it_gave(record):
    check(PriceLearner.load(record.with_name("policy")), record)


@pytest.mark.parametrize("folder", sorted({path.parent for path in RECORDS}), ids=lambda path: path.name)
def test_a_released_policy_can_be_saved_again(folder, tmp_path):
    PriceLearner.load(folder / "policy").save(tmp_path)
    check(PriceLearner.load(tmp_path), folder / "prices.csv")
