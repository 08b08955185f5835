"""Exact scores on generated logs: for anyone's prices, and for a run's own candidates."""

import re
import shutil

import mlflow
import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from pricelearn import Benchmark, InputError, PriceLearner
from pricelearn.benchmark import true_metrics
from pricelearn.config import Input
from pricelearn.files import read_json
from pricelearn.logformat import write_log
from pricelearn.policy.candidates import CANDIDATES
from pricelearn.simulation.catalogue import SOURCES
from pricelearn.tables import open_table
from support import FREE, ONE_CURVE, ROOT, generated, in_process, read_metrics, write_config

pytestmark = pytest.mark.filterwarnings("ignore::Warning:(mlflow|sqlalchemy)")

SECTIONS = {
    "policy": FREE,
    "demand": ONE_CURVE,
    "compare": {"models": {"ridge": {"class": "sklearn.linear_model.Ridge"}}},
}


def test_the_example_in_the_docs_runs_and_we_beat_its_markup():
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/benchmark-your-own.md").read_text(), re.S)
    exec(example, names := {})
    yours, ours = (names["bench"].score(names[prices]) for prices in ("yours", "ours"))
    assert 0 < ours["regret"] < yours["regret"] / 2


@pytest.mark.parametrize("source", sorted(set(SOURCES) - {"clearance"}))
def test_every_source_hides_its_truth_and_its_own_prices_do_not_beat_the_best(source):
    bench = Benchmark(source, rows=120)
    assert not [name for name in (*bench.log, *bench.future) if name.startswith("true_")]
    assert set(bench.log) - set(bench.future) == {"sales"}
    for time in bench.log.filter(["date", "period"]):
        assert bench.log[time].max() < bench.future[time].min()
    score = bench.score(bench.future["price"])
    assert score["regret"] > -1e-9
    assert np.isnan(score["lift"]) if source == "no-gain" else score["lift"] == 0


def test_scores_match_the_closed_form():
    bench = Benchmark("thesis-unlimited", rows=200)
    level, logged = 6 + bench.future["x1"] ** 2 + bench.future["x2"] ** 2, bench.future["price"]
    best, flat, before = ((price * (level - 5 * price)).mean() for price in (level / 10, 0.4, logged))
    expected = {"profit": flat, "regret": 1 - flat / best, "lift": (flat - before) / (best - before)}
    assert bench.score([0.4] * len(level)) == pytest.approx(expected)
    assert bench.score((level / 10)[::-1])["regret"] == pytest.approx(0, abs=1e-7)  # by its index


@pytest.mark.parametrize("source", ["category", "stockpiling"])
def test_a_general_optimiser_finds_no_better_prices_for_tied_rows(source):
    bench = Benchmark(source, rows=60, seed=1)
    low, high = bench.future["min_price"], bench.future["max_price"]
    found = optimize.minimize(
        lambda share: len(low) * bench.score(low + share * (high - low))["regret"],
        np.full(len(low), 0.5),
        bounds=[(0, 1)] * len(low),
        options={"ftol": 1e-4},
    )
    assert -0.001 < found.fun / len(low) < 0.02  # stockpiling has several peaks


def test_the_best_prices_keep_to_the_markets_rules():
    bench = Benchmark("one-list", rows=3000)
    rows = bench._truth.rows
    grid = np.linspace(rows["min_price"], rows["max_price"], 101)
    profits = pd.DataFrame([SOURCES["one-list"].expected_profit(rows, price) for price in grid]).T
    shared = profits.groupby([rows["item"].array, rows["date"].array]).sum().max(axis=1).sum()
    assert bench._truth.best == pytest.approx(shared / len(rows), rel=1e-3)
    assert shared < 0.99 * profits.max(axis=1).sum()


@pytest.mark.parametrize("wrong", [np.nan, -0.1, 1.2, "cheap", None])
def test_a_price_that_the_market_does_not_allow_is_named(wrong):
    bench = Benchmark("thesis", rows=40)
    with pytest.raises(InputError, match=r"Row 3 of `future`.*from 0 to 1"):
        bench.score([0.5] * 3 + [wrong] + [0.5] * 6)


def test_what_cannot_be_scored_says_why():
    with pytest.raises(InputError, match="each of the 10 rows"):
        Benchmark("thesis", rows=40).score([0.5] * 9)
    for source, rows, cause in (("clearance", 100, "stock of later"), ("grocery", 4, "more rows")):
        with pytest.raises(InputError, match=cause):
            Benchmark(source, rows=rows)


def test_a_log_has_no_truth_if_it_lost_it_or_names_code(tmp_path):
    _, log = generated("grocery", 60)
    prices = pd.DataFrame({"source_row": [-1, 59], "recommended_price": 1.0, "rival_failed": [1.0, np.nan]})

    def found(source, table=log.table):
        write_log(tmp_path / "log.parquet", table, {"source": source, "columns": log.columns, "policy": {}})
        return true_metrics(open_table(tmp_path / "log.parquet", Input()), prices)

    assert list(found("grocery")["candidates"]) == ["logged"]
    assert found("grocery", log.table.drop(columns="true_level")) == found("no_such.module:source") == {}


def test_a_large_log_s_truth_is_that_of_its_latest_whole_dates(tmp_path, monkeypatch):
    market, log = generated("category", 2000)
    write_log(
        tmp_path / "log.parquet", log.table, {"source": "category", "columns": log.columns, "policy": {}}
    )
    last = log.table[log.table["date"] == log.table["date"].max()]
    prices = pd.DataFrame({"source_row": log.table.index, "recommended_price": 0.9 * log.table["price"]})
    monkeypatch.setattr("pricelearn.benchmark._SCORED", len(last) // 2)
    monkeypatch.setattr("pricelearn.tables.parquet.BATCH_ROWS", 7)
    before, after = (market.expected_profit(last, k * last["price"].to_numpy()).mean() for k in (1, 0.9))
    found = true_metrics(open_table(tmp_path / "log.parquet", Input()), prices)
    assert found["true_gain"] == pytest.approx(after - before)


@pytest.fixture(scope="module")
def run(shop, tmp_path_factory):
    """Of an online learner's log."""
    out = tmp_path_factory.mktemp("generated")
    shutil.copy(shop / "out/mlflow.db", out)  # in place of making one
    config = write_config(out, simulate={"source": "dual-sourcing", "rows": 600}, **SECTIONS)
    in_process("run", config, "--out", out)
    return out


@pytest.mark.xdist_group("truth")
def test_every_candidate_and_challenger_has_its_truth_in_mlflow(run):
    metrics, held_out = read_metrics(run), pd.read_parquet(run / "reports/holdout.parquet")
    assert list(held_out) == ["source_row", "recommended_price"]
    rows = pd.read_parquet(run / "data/simulated.parquet").iloc[held_out["source_row"]]
    grid = np.linspace(rows["min_price"], rows["max_price"], 201)
    ours, logged, *others = (
        SOURCES["dual-sourcing"].expected_profit(rows, np.asarray(price))
        for price in (held_out["recommended_price"], rows["price"], *grid)
    )
    assert metrics["true_gain"] == pytest.approx(np.mean(ours - logged))
    assert metrics["true_regret"] == pytest.approx(1 - ours.sum() / np.max(others, axis=0).sum(), abs=1e-4)
    assert set(metrics["candidates"]) == {*CANDIDATES, "logged", "rival_ridge"}

    client = mlflow.MlflowClient(f"sqlite:///{run}/mlflow.db")
    parent = client.get_run(read_json(run / "reports/track.json")["run_id"])
    nested = client.search_runs(
        [parent.info.experiment_id], f"tags.mlflow.parentRunId='{parent.info.run_id}'"
    )
    shown = {each.info.run_name: each.data.metrics for each in nested} | {"policy": parent.data.metrics}
    for name, truth in (metrics["candidates"] | {"policy": metrics}).items():
        assert "gain_estimate" in shown[name]
        assert all(shown[name][key] == pytest.approx(truth[key]) for key in ("true_gain", "true_regret"))


@pytest.mark.xdist_group("truth")
def test_another_truth_changes_no_fit_or_choice(run, tmp_path):
    log = open_table(run / "data/simulated.parquet", Input())
    table = pd.read_parquet(run / "data/simulated.parquet")
    other = table.assign(true_demand=0.0, true_sensitivity=table["true_sensitivity"] / 4)
    write_log(tmp_path / "log.parquet", other, log.header)
    learners = (
        PriceLearner.load(run / "models/policy"),
        PriceLearner(**SECTIONS).fit(tmp_path / "log.parquet"),
    )
    first, second = (learner.metrics_ for learner in learners)
    differing = {key for key in first | second if first[key] != second[key]}
    assert differing == {"true_gain", "true_regret", "candidates", "data_hash"}
    pd.testing.assert_frame_equal(*(learner.recommend(table[:50]) for learner in learners))
