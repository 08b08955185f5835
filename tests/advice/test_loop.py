"""A shop whose prices have never moved loads changes.csv, and comes back."""

import shutil

import pandas as pd
import pytest

from pricelearn import PriceLearner
from pricelearn.config import Config
from pricelearn.files import read_json
from pricelearn.project.paths import DECISION
from pricelearn.project.runner import run_and_publish
from pricelearn.project.stages import between
from pricelearn.simulation.markets.grocer import COLUMNS, Grocer
from support import ONE_CURVE, UNTRAINED, near, read_metrics

pytestmark = pytest.mark.xdist_group("loop")
GROCER = Grocer(12, 10, 30, seed=2, frozen=True, deals=0, inflation=0, cost_changes=0, switching=0)
KEYS = ["item", "location"]


def run(folder, first="ingest", **policy):
    config = Config(input={"path": str(folder / "log.parquet")}, columns=COLUMNS, policy=UNTRAINED | policy)
    run_and_publish(between(first, "advise"), config, folder)
    return pd.read_csv(folder / "reports/changes.csv")


@pytest.fixture(scope="module")
def shop(tmp_path_factory):
    """Two runs, four weeks apart. The shop leaves one item's first changes out."""
    folder, log = tmp_path_factory.mktemp("loop"), GROCER.log()
    log.to_parquet(folder / "log.parquet")
    first, verdict = run(folder, test_budget=0.03), read_metrics(folder)["verdict"]
    shelf, loaded = log.groupby(KEYS)["price"].last(), first[first["item"] != first["item"][0]]
    shelf.update(loaded.set_index(KEYS)["new_price"])
    since = pd.concat([GROCER.week(GROCER.weeks + k, shelf) for k in range(4)], ignore_index=True)
    pd.concat([log, since]).to_parquet(folder / "log.parquet")
    run(folder, test_budget=0.03)
    return folder, verdict, first, loaded, since


@pytest.fixture
def copy(shop, tmp_path):
    return shutil.copytree(shop[0], tmp_path / "shop")


def entries(folder):
    return {path.name: path.read_bytes() for path in (folder / "journal").iterdir()}


def test_a_log_that_cannot_tell_gets_balanced_tests_and_nothing_else(shop):
    _, verdict, first, *_ = shop
    assert verdict == "unidentified"
    assert list(first) == ["date", *KEYS, "current_price", "new_price", "why", "expected_gain"]
    assert set(first["why"]) == {"test"}
    assert ((first["new_price"] > first["current_price"]).groupby(first["item"]).sum() == 5).all()
    rows = GROCER.week(GROCER.weeks).drop(columns="stock")
    tested = rows.merge(first[[*KEYS, "new_price"]], how="left")["new_price"].fillna(rows["price"])
    assert GROCER.profit(rows.assign(true_regular_price=tested)).sum() > 0.94 * GROCER.profit(rows).sum()


def test_only_rows_that_were_charged_their_test_price_get_its_chance(shop):
    folder, _, _, loaded, since = shop
    rows = pd.read_parquet(folder / "data/segments/000.parquet").dropna(subset="propensity")
    assert set(rows["propensity"]) == {0.5}
    assert len(rows) == 4 * len(loaded)
    assert set(rows["item"]) == set(loaded["item"])
    assert set(rows["date"]) == set(since["date"])


def test_the_next_run_says_what_was_loaded_found_and_earned(shop):
    folder, _, first, loaded, since = shop
    review, metrics = read_json(folder / DECISION)["review"], read_metrics(folder)
    assert (review["advised"], review["loaded"]) == (len(first), len(loaded))
    assert abs(metrics["forecast_bias"]) < 0.15
    assert metrics["verdict"] == "inconclusive"
    old = pd.concat([GROCER.week(GROCER.weeks + k) for k in range(4)]).drop(columns="stock")
    assert near(review["all_tests"]["elasticity"], GROCER.elasticities(old).mean(), width=1.5)
    truth = GROCER.profit(since.drop(columns="stock")).sum() - GROCER.profit(old).sum()
    assert near(metrics["earned"], truth, width=0.05 * GROCER.profit(old).sum())


def test_a_rerun_draws_the_same_tests_and_adds_nothing(copy):
    before, advised = entries(copy), pd.read_csv(copy / "reports/changes.csv")
    assert len(before) == 2
    assert run(copy, "advise").equals(advised)
    assert entries(copy) == before


def test_a_run_on_an_older_log_leaves_the_journal_alone(copy):
    last = max((copy / "journal").iterdir())
    last.rename(last.with_stem("2099-01-01"))
    before = entries(copy)
    assert "test" not in set(run(copy, "advise")["why"])
    assert entries(copy) == before
    assert "2099-01-01.parquet" in read_json(copy / DECISION)["cautions"][-1]


def test_with_the_journal_lost_every_test_price_is_named(shop, copy):
    shutil.rmtree(copy / "journal")
    assert run(copy, "advise")["new_price"].notna().all()
    decision, loaded = read_json(copy / DECISION), shop[3]
    assert f"{len(loaded)} prices may be test prices" in decision["cautions"][-1]
    for line in loaded.itertuples():
        assert f"{line.item} at {line.location} (was {line.current_price:g})" in decision["notes"][-1]


def test_the_python_api_decides_as_the_pipeline_does(copy):
    before = entries(copy)
    learner = PriceLearner(columns=COLUMNS, policy=UNTRAINED | {"test_budget": 0.03})
    learner.fit(copy / "log.parquet", journal=copy / "journal")
    assert learner.decision_.model_dump(mode="json") == read_json(copy / DECISION)
    changes = pd.read_csv(copy / "reports/changes.csv")
    assert learner.changes_.astype({"date": str}).to_numpy().tolist() == changes.to_numpy().tolist()
    assert entries(copy) == before


def test_control_stores_get_no_line_though_a_rule_moves_every_other_price(tmp_path):
    policy = UNTRAINED | {"control": 0.3, "min_margin": 0.7}
    learner = PriceLearner(columns=COLUMNS, demand=ONE_CURVE, policy=policy)
    lines = learner.fit(GROCER.log(), journal=tmp_path).changes_.groupby("location").size()
    assert lines.tolist() == [GROCER.items] * 7
    assert not any("journal" in caution for caution in learner.decision_.cautions)
