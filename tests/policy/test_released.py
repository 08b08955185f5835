"""What a release stored still opens, and its policies give the prices that they gave.

tests/fixtures/README.md lists the files.
"""

import shutil

import mlflow
import numpy as np
import pandas as pd
import pytest

from pricelearn import PriceLearner
from pricelearn.advice.journal import Journal
from pricelearn.advice.loaded import with_advice
from pricelearn.config import load_config
from pricelearn.logs.schema import OWN_PRICE, TESTED
from support import ROOT

FIXTURES = ROOT / "tests/fixtures"
PROJECT = FIXTURES / "project-3"
RECORDS = sorted(FIXTURES.glob("format-[23]-*/prices*.csv"))
FORECASTS = ["expected_sales", "expected_profit", "stockout_probability", "expected_sell_through", "demand"]


def released(folder, scratch):
    """The policy of a fixture. Those of format 3 are packed, for their size."""
    if (folder / "policy").is_dir():
        return PriceLearner.load(folder / "policy")
    shutil.unpack_archive(folder / "policy.zip", scratch / "unpacked")
    return PriceLearner.load(scratch / "unpacked")


def check(learner, record):
    expected, table = pd.read_csv(record), record.with_name("next.parquet")
    history = record.with_name("history.parquet") if "history" in record.name else None
    found = learner.recommend(table, history=history)
    found["demand"] = learner.demand(table, expected["asked_price"], history=history)["demand"]
    price = found["recommended_price"].to_numpy()
    same = np.isclose(price, expected["recommended_price"], rtol=0, atol=0.001)
    # Between machines, a few prices of the third release differ by up to 0.3%.
    assert np.count_nonzero(~same) <= (0 if record.parent.name.startswith("format-2") else 3)
    assert price[~same] == pytest.approx(expected["recommended_price"][~same].to_numpy(), rel=0.003)
    if "planned_prices" in expected:
        assert found["planned_prices"][same].tolist() == expected["planned_prices"][same].fillna("").tolist()
    for name in expected.columns.intersection(FORECASTS):
        known = expected[name][same].dropna()
        assert found[name][known.index].to_numpy() == pytest.approx(known, rel=1e-3, abs=1e-3), name


def test_no_record_is_missing():
    assert len(RECORDS) == 29


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_released_policy_gives_the_prices_that_it_gave(record, tmp_path):
    check(released(record.parent, tmp_path), record)


@pytest.mark.parametrize("folder", sorted({path.parent for path in RECORDS}), ids=lambda path: path.name)
def test_a_released_policy_can_be_saved_again(folder, tmp_path):
    released(folder, tmp_path).save(tmp_path / "again")
    check(PriceLearner.load(tmp_path / "again"), folder / "prices.csv")


def test_a_released_mlflow_store_keeps_its_run_and_its_registered_model(tmp_path, monkeypatch):
    shutil.unpack_archive(FIXTURES / "mlflow-1/store.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    check(PriceLearner.load("models:/shop@champion"), FIXTURES / "mlflow-1/prices.csv")
    client = mlflow.MlflowClient(f"sqlite:///{tmp_path / 'mlflow.db'}")
    run = client.get_run(client.get_model_version("shop", "1").run_id)
    assert run.data.tags["verdict"] == "inconclusive"
    assert run.data.metrics["loaded"] == 1
    changes = pd.read_csv(client.download_artifacts(run.info.run_id, "changes.csv", tmp_path))
    assert changes.equals(pd.read_csv(PROJECT / "changes/2025-05-26.csv"))


def test_a_released_configuration_keeps_its_settings():
    config = load_config(PROJECT / "params.yaml")
    assert (config.columns.category, config.track.register_as) == ("category", "shop")
    assert (config.policy.max_change, config.policy.test_budget) == (0.2, 0.03)
    assert config.policy.one_price_per == ["item", "date"]


def test_a_released_journal_keeps_its_live_tests_and_its_steps():
    log = pd.read_parquet(PROJECT / "data/raw/log.parquet")
    end = log["date"].max()
    journal = Journal(PROJECT / "journal", end)
    last = with_advice(log.filter(["date", "item", "location", "price"]), journal.earlier)[log["date"] == end]
    lines = pd.read_parquet(sorted(journal.folder.iterdir())[len(journal.earlier) - 1])
    lines = last[["item", "location"]].merge(lines)
    assert (len(last), last[TESTED].count(), lines["step"].count()) == (48, 40, 24)
    assert last[TESTED].to_numpy() == pytest.approx(lines["shift"].to_numpy(), nan_ok=True)
    changed = lines["old_price"].notna().to_numpy()
    assert last[OWN_PRICE][changed].tolist() == lines["old_price"][changed].tolist()
