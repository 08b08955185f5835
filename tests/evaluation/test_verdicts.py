"""Whole runs on logs whose truth is known."""

import numpy as np
import pandas as pd
import pytest

from pricelearn import InputError, PriceLearner, lost_demand
from pricelearn.checks import Check
from pricelearn.config import Config, Simulate, load_config
from pricelearn.files import read_json
from pricelearn.project.runner import run_and_publish
from pricelearn.project.stages import between
from pricelearn.simulation.catalogue import find_source
from support import (
    FREE,
    ITEMS,
    ROOT,
    SHOP,
    UNTRAINED,
    judged,
    read_metrics,
    sell,
    shop_log,
    true_gain,
    true_profit,
)

COLUMNS = SHOP["columns"]


def evaluated(log, folder, **sections):
    log.to_parquet(folder / "log.parquet")
    config = Config(**SHOP | {"input": {"path": str(folder / "log.parquet")}} | sections)
    run_and_publish(between("ingest", "evaluate"), config, folder)
    return pd.read_parquet(folder / "reports/holdout.parquet")


def evaluation(out):
    return read_json(out / "reports/evaluation.json")["evaluation"]


def test_the_metrics_match_the_truth(shop):
    log, metrics = shop_log(), read_metrics(shop / "out")
    assert metrics["verdict"] == "adopt"
    assert 0 < metrics["gain"]["low"] < true_gain(shop / "out", log) < metrics["gain"]["high"]
    assert metrics["lost_demand"] == pytest.approx((log["true_demand"] - log["units"]).mean(), rel=0.15)
    assert metrics["stockout_rate"] == pytest.approx((log["units"] >= log["on_hand"]).mean())
    assert metrics["elasticity"] == pytest.approx(-3, abs=0.25)
    checks = evaluation(shop / "out")["diagnostics"]
    flagged = {check["name"]: check for check in checks if check["status"] != "pass"}
    assert list(flagged) == ["Held items"]
    assert flagged["Held items"]["finding"].endswith(": fixed.")


def test_held_out_rows_and_truth_choose_nothing(shop, tmp_path):
    log, before = shop_log(), pd.read_parquet(shop / "out/reports/holdout.parquet")
    log.loc[before["source_row"], ["units", "Unit Price"]] = [3, 1.0]
    after = evaluated(log.assign(true_demand=0), tmp_path)
    for manifest in ("demand/000.json", "propensity/000/manifest.json", "candidates/000/manifest.json"):
        one, other = (read_json(out / "models" / manifest) for out in (tmp_path, shop / "out"))
        for fitted in (one, other):  # the moving averages go on through the held-out rows
            fitted.get("memory", {}).pop("sums", None)
        assert one == other
    # Later rows have the earlier held-out ones in their past.
    first = (days := log["day"].iloc[before["source_row"]].to_numpy()) == days.min()
    assert after[first].equals(before[first])


def test_the_policy_evaluated_is_the_one_after_guardrails(tmp_path):
    log = shop_log()
    columns = COLUMNS | {"reference_price": "list", "current_price": "list"}
    policy = FREE | {"max_change": 0.06, "price_endings": [0.49, 0.99]}
    held_out = evaluated(log.assign(list=log["sku"].map(ITEMS)), tmp_path, columns=columns, policy=policy)
    prices = held_out["recommended_price"].groupby(log["sku"].iloc[held_out["source_row"]].to_numpy())
    assert prices.max()[["007", "=1+1"]].tolist() == [10.49, 26.49]
    _, low, high = evaluation(tmp_path)["candidates"]["policy"]["gain"]
    assert low < true_gain(tmp_path, log) < high


def test_one_round_of_exploring_makes_an_unidentified_log_adoptable():
    log = shop_log(days=200, spread=0)
    past, coming = log[:1200], log[1200:]
    learner = PriceLearner(columns=COLUMNS, policy=FREE | UNTRAINED).fit(past)
    assert learner.metrics_["verdict"] == "unidentified"
    assert learner.metrics_["gain"]["estimate"] is None
    assert learner.recommend(coming)["recommended_price"].equals(coming["Unit Price"])
    explored = learner.recommend(coming, explore=0.1)
    sold = sell(explored.assign(**{"Unit Price": explored["recommended_price"]}), np.random.default_rng(0))
    learner = PriceLearner(columns=COLUMNS | {"propensity": "propensity"}, policy=FREE)
    learner.fit(pd.concat([past, sold]))
    assert learner.metrics_["verdict"] == "adopt"
    price = learner.recommend(coming)["recommended_price"]
    assert true_profit(coming, price).mean() > 1.1 * true_profit(coming, coming["Unit Price"]).mean()


def test_prices_that_chase_hidden_demand_are_unidentified():
    log = find_source("chasing").generate(Simulate(rows=2000))
    metrics = judged(log.table, log.columns, UNTRAINED).metrics
    assert metrics["verdict"] == "unidentified"
    assert "demand rises with price" in metrics["reason"]


def test_a_leaking_feature_blocks_adoption_on_a_log_with_a_flag():
    log = shop_log(days=60)
    log = log.assign(receipts=log["units"] * log["Unit Price"], empty=log["units"] >= log["on_hand"])
    found = judged(log, COLUMNS | {"features": ["receipts"], "stock": None, "stockout": "empty"}, UNTRAINED)
    assert found.metrics["verdict"] != "adopt"
    assert found.checks[Check.LEAK].status == "fail"


def test_the_thesiss_settings_learn_its_market():
    source, settings = find_source("thesis"), load_config(ROOT / "examples/thesis.yaml").model_dump()
    log = source.generate(Simulate(rows=1500))
    settings["impute"]["trees"] = 10
    settings["policy"] |= {"batch_size": 50, "bandwidth": 0.05}
    learner = PriceLearner(**settings | {"columns": log.columns}).fit(log.table)
    best = np.max(
        [source.expected_profit(log.table, np.full(1500, p)) for p in np.linspace(0, 1, 51)], axis=0
    )
    price = learner.recommend(log.table)["recommended_price"].to_numpy()
    assert source.expected_profit(log.table, price).mean() > 0.95 * best.mean()


def test_a_policy_is_scored_on_a_later_log_but_not_on_its_own(shop):
    learner, later = PriceLearner.load(shop / "out/models/policy"), shop_log(days=60, seed=5)
    gain, price = learner.evaluate(later)["gain"], learner.recommend(later)["recommended_price"]
    assert (
        gain["low"]
        < (true_profit(later, price) - true_profit(later, later["Unit Price"])).mean()
        < gain["high"]
    )
    with pytest.raises(InputError, match="fitted on this log"):
        learner.evaluate(shop / "log.parquet")


def test_lost_demand_keeps_the_rows_of_its_log():
    log = shop_log(days=60).set_axis(range(1000, 1900))
    log.loc[1003, "Unit Price"] = -1
    lost = lost_demand(log, COLUMNS)
    assert lost.index[lost.isna()].tolist() == [1003]
    assert (lost[log["units"] < log["on_hand"]].dropna() == 0).all()
    assert lost.sum() == pytest.approx((log["true_demand"] - log["units"]).sum(), rel=0.2)
