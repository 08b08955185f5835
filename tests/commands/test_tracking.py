import json
import multiprocessing
import os
import shutil
import signal
import sqlite3
import time
import urllib.request
from contextlib import closing
from pathlib import Path

import mlflow
import pandas as pd
import psutil
import pytest

from pricelearn import InputError, PriceLearner
from pricelearn.cli import running
from pricelearn.config import load_config
from pricelearn.files import read_json
from pricelearn.policy.candidates import CANDIDATES
from pricelearn.project.runner import run_and_publish
from pricelearn.tracking.runs import connect, log_numbers
from pricelearn.tracking.store import Store
from support import (
    SHOP,
    advised,
    background,
    command,
    commit_all,
    free_port,
    in_process,
    listening,
    read_metrics,
    refusing_port,
    shop_log,
    wait_until,
    write_config,
)

pytestmark = [
    pytest.mark.filterwarnings("ignore::Warning:(mlflow|sqlalchemy)"),
    pytest.mark.xdist_group("tracking"),
]

DECIDED = ["gain_of_changes_estimate", "gain_of_changes_low", "gain_of_changes_high", "basket"]


def decided(out):
    loading = read_json(out / "reports/decision.json")["loading"]
    return [*loading["gain"], loading["basket"]]


def forked(target, *arguments):
    """A process of our own, without a new one's imports."""
    process = multiprocessing.get_context("fork").Process(target=target, args=arguments)
    process.start()
    return process


def track(out, **sections):
    in_process("stage", "track", write_config(out, **SHOP | sections), "--out", out)
    return read_json(out / "reports/track.json")


def client_of(out):
    uri = in_process("mlflow", "--out", out, "--uri").strip()
    return mlflow.MlflowClient(uri, uri)


@pytest.fixture(scope="module")
def moved(shop, tmp_path_factory):
    """A copy of the shop's outputs, which registered a model and was then moved."""
    folder = tmp_path_factory.mktemp("moved")
    copy = shutil.copytree(shop / "out", folder / "50%25 off?")
    (copy / "reports/changes.csv").write_text("item,new_price\n")
    track(copy, track={"register_as": "shop"}, input={}, simulate={"source": "hotel"})
    assert list(folder.iterdir()) == [copy]
    client_of(copy).set_registered_model_alias("shop", "champion", "1")
    return copy.rename(folder / "50% off? #1")


@pytest.fixture
def model(shop, moved):
    """The moved store, some rows and what `recommend` gives them. One row cannot be priced."""
    table = shop_log(days=2).drop(columns=["units", "true_demand", "Unit Price"])
    table.loc[1, "cost"] = None
    expected = PriceLearner.load(shop / "out/models/policy").recommend(table)
    return {"MLFLOW_TRACKING_URI": client_of(moved).tracking_uri}, table, expected


def test_each_candidate_is_a_nested_run_with_the_same_metrics(shop):
    client, metrics = mlflow.MlflowClient(f"sqlite:///{shop}/out/mlflow.db"), read_metrics(shop / "out")
    parent = client.get_run(read_json(shop / "out/reports/track.json")["run_id"])
    children = client.search_runs(
        [parent.info.experiment_id], f"tags.mlflow.parentRunId = '{parent.info.run_id}'"
    )
    assert {run.info.run_name for run in children} == {*CANDIDATES, "logged"}
    (names,) = {frozenset(run.data.metrics) for run in children}
    assert {"gain_estimate", "value_doubly_robust"} <= names
    assert names - set(parent.data.metrics) == {"lead_estimate", "lead_low", "lead_high"}
    assert parent.data.metrics["rows_held_out"] == metrics["rows"]["held_out"]
    assert parent.data.metrics["gain_low"] == pytest.approx(metrics["gain"]["low"])
    decision = read_json(shop / "out/reports/decision.json")
    assert parent.data.tags["verdict"] == decision["verdict"]
    assert [parent.data.metrics[name] for name in DECIDED] == pytest.approx(decided(shop / "out"))
    assert parent.data.tags["data_hash"] == metrics["data_hash"]
    assert parent.data.params["split.seed"] == "0"
    assert parent.data.params["compare.use"] == "None"
    assert "simulate.source" not in parent.data.params


def test_a_run_in_an_oddly_named_folder_keeps_its_advice_and_a_generated_logs_settings(shop, moved):
    run_id = read_json(moved / "reports/track.json")["run_id"]
    assert client_of(moved).get_run(run_id).data.params["simulate.source"] == "hotel"
    for name in ("report.html", "next.csv", "changes.csv"):
        kept = moved / "mlartifacts" / run_id / "artifacts" / name
        assert kept.read_bytes() == (moved / "reports" / name).read_bytes()
    assert not (shop / "out/mlartifacts" / run_id).exists()


def test_every_number_is_a_metric_however_nested(shop, tmp_path, monkeypatch):
    shutil.copy(shop / "out/mlflow.db", tmp_path)
    client = client_of(tmp_path)
    monkeypatch.setattr(mlflow, "MlflowClient", lambda: client)
    run_id = client.create_run("0").info.run_id
    weeks = [{"error": 3, "date": "2025-01-06"}, {"error": 1}]
    log_numbers(run_id, {"a": {"b": {"c (%)": 0.5, "d": None}, "weeks": weeks}, "verdict": "adopt"})
    assert client.get_run(run_id).data.metrics == {"a_b_c ": 0.5, "a_weeks_error": 1}
    history = client.get_metric_history(run_id, "a_weeks_error")
    assert sorted((point.step, point.value) for point in history) == [(0, 3), (1, 1)]


def test_a_version_is_tagged_with_its_verdict_gain_and_data(moved):
    metrics, tags = read_metrics(moved), client_of(moved).get_model_version("shop", "1").tags
    assert (tags["verdict"], tags["data_hash"]) == (metrics["verdict"], metrics["data_hash"])
    assert [float(tags[name]) for name in ("gain", "gain_low", "gain_high")] == [*metrics["gain"].values()]
    assert [float(tags[name]) for name in DECIDED] == decided(moved)
    assert read_json(moved / "reports/track.json")["registered_uri"] == "models:/shop/1"


@pytest.mark.parametrize(
    "uri",
    ["models:/shop@champion", "models:/shop/1", "runs:/{run_id}/policy", "runs:/{run_id}", "{model_uri}"],
)
def test_a_policy_loads_by_its_uri_in_the_projects_folder(moved, monkeypatch, uri):
    monkeypatch.chdir(moved)
    loaded = PriceLearner.load(uri.format(**read_json(moved / "reports/track.json")))
    assert loaded.metrics_ == read_metrics(moved)


def test_recommend_takes_an_alias_from_the_store_that_is_named(model, tmp_path, monkeypatch):
    store, table, expected = model
    monkeypatch.chdir(tmp_path)
    table.to_parquet("rows.parquet")
    words = "recommend", "models:/shop@champion", "rows.parquet", "--out", "prices.parquet"
    with pytest.raises(InputError, match=r"no MLflow store.*MLFLOW_TRACKING_URI"):
        in_process(*words)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store["MLFLOW_TRACKING_URI"])
    in_process(*words)
    assert pd.read_parquet("prices.parquet")["recommended_price"].equals(expected["recommended_price"])
    assert {file.name for file in tmp_path.iterdir()} == {"rows.parquet", "prices.parquet"}


@pytest.mark.parametrize(
    "uri",
    [
        "models:/shop@best",
        "models:/shop/9",
        "models:/shop",
        "models:/x/1",
        "runs:/0",
        "runs:/{run_id}/next.csv",
    ],
)
def test_a_uri_that_names_no_policy_says_how_to_write_one(moved, monkeypatch, uri):
    monkeypatch.chdir(moved)
    with pytest.raises(InputError, match="models:/NAME@ALIAS"):
        PriceLearner.load(uri.format(**read_json(moved / "reports/track.json")))


def test_a_run_whose_files_stayed_in_the_old_folder_keeps_them(shop, tmp_path):
    out = shutil.copytree(shop / "out", tmp_path / "out")
    run_id = read_json(out / "reports/track.json")["run_id"]
    shutil.rmtree(out / "mlartifacts" / run_id)
    assert "report.html" in {file.path for file in client_of(out).list_artifacts(run_id)}


def test_the_logged_model_prices_a_data_frame_and_names_its_needs(model, moved, tmp_path):
    store, table, expected = model
    uri = read_json(moved / "reports/track.json")["model_uri"]

    def load():  # apart, since loading puts the model's own code on the path
        mlflow.set_tracking_uri(store["MLFLOW_TRACKING_URI"])
        loaded = mlflow.pyfunc.load_model(uri)
        assert "on_hand" in loaded.metadata.signature.inputs.input_names()
        assert "torch==" in Path(mlflow.pyfunc.get_model_dependencies(uri)).read_text()
        loaded.predict(table).to_parquet(tmp_path / "prices.parquet")

    forked(load).join()
    prices = pd.read_parquet(tmp_path / "prices.parquet")
    assert prices["recommended_price"].equals(expected["recommended_price"])


def test_the_registered_model_is_served_json_or_csv_and_replies_in_strict_json(model, tmp_path):
    store, table, expected = model
    prices = [None if pd.isna(price) else price for price in expected["recommended_price"]]
    assert prices.count(None) == 1
    port = free_port()

    def post(body, kind):
        address = f"http://127.0.0.1:{port}/invocations"
        request = urllib.request.Request(address, body.encode(), {"Content-Type": kind})
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
            rows = json.load(reply, parse_constant=pytest.fail)["predictions"]
        return [row["recommended_price"] for row in rows]

    local = ("--env-manager", "local", "--host", "127.0.0.1", "--port", port)
    with background(
        "mlflow", "models", "serve", "-m", "models:/shop/1", *local, cwd=tmp_path, **store
    ) as server:
        wait_until(lambda: listening(port), server)
        records = table.to_json(orient="records", date_format="iso")
        assert post(f'{{"dataframe_records": {records}}}', "application/json") == prices
        assert post(table.to_csv(index=False), "text/csv") == prices
        assert post(table[:1].to_csv(index=False), "text/csv") == prices[:1]  # the item 007, alone


def test_a_server_that_is_down_is_named_and_tracking_is_retried_alone(shop, tmp_path, monkeypatch):
    out = tmp_path / "project"
    shutil.copytree(shop / "out", out, ignore=shutil.ignore_patterns("ml*", "track.json"))
    settings = {"experiment": "remote", "register_as": "shop"}
    config = write_config(out, **SHOP, track=settings)
    commit = commit_all(out)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with refusing_port() as port:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://user:secret@127.0.0.1:{port}")
        with pytest.raises(InputError, match="pricelearn stage track") as refused:
            run_and_publish(["track"], load_config(config), out)
    assert "secret" not in str(refused.value)

    address = f"http://127.0.0.1:{port}"
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    shutil.copy(shop / "out/mlflow.db", tmp_path)
    with background("pricelearn", "mlflow", "--port", port, cwd=tmp_path) as server:
        wait_until(lambda: listening(port), server)
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
        client, run_id = mlflow.MlflowClient(address, address), track(out, track=settings)["run_id"]
        assert client.get_run(run_id).data.tags["mlflow.source.git.commit"] == commit
        assert "report.html" in {file.path for file in client.list_artifacts(run_id)}
        assert client.get_model_version("shop", "1").run_id == run_id
        assert PriceLearner.load("models:/shop/1").metrics_ == read_metrics(out)
        assert len(psutil.Process(server.pid).children(recursive=True)) == 1
    assert not (out / "mlflow.db").exists()


def test_after_a_kill_or_an_interrupt_two_first_uses_of_a_store_both_succeed(tmp_path):
    store, draft = Store.of(tmp_path), tmp_path / "mlflow.db.partial"
    for sent, size in ((signal.SIGINT, 200_000), (signal.SIGKILL, 100_000)):
        draft.unlink(missing_ok=True)
        maker = forked(connect, store, "shop")
        while not draft.exists() or draft.stat().st_size < size:
            assert maker.is_alive()
            time.sleep(0.002)
        os.kill(maker.pid, sent)
        maker.join()
        # An interrupt that lands in a finaliser is ignored, and the store is then whole.
        assert not store.database.exists() or not store.is_blank()
        store.database.unlink(missing_ok=True)
    # As an earlier release left it.
    shutil.copy(draft, store.database)
    users = [forked(connect, store, "shop") for _ in range(2)]
    for user in users:
        user.join()
    assert [user.exitcode for user in users] == [0, 0]
    with closing(sqlite3.connect(store.database)) as database:
        assert set(database.execute("SELECT name FROM experiments")) == {("Default",), ("shop",)}


def test_a_damaged_store_is_kept_and_stops_only_the_tracking(shop, tmp_path, capsys):
    out = shutil.copytree(shop / "out", tmp_path / "out", ignore=shutil.ignore_patterns("mlart*", "next.csv"))
    damaged = (out / "mlflow.db").read_bytes()[:50_000]
    (out / "mlflow.db").write_bytes(damaged)
    in_process("stamp", shop / "params.yaml", "--out", out)
    with pytest.raises(InputError, match="move it aside"):
        running.stage(["advise", "report", "track"], shop / "params.yaml", out)
    assert "Verdict: adopt" in capsys.readouterr().out
    assert (out / "reports/next.csv").read_bytes() == (shop / "out/reports/next.csv").read_bytes()
    assert (out / "mlflow.db").read_bytes() == damaged


@pytest.mark.parametrize(
    "setting", [*({"register_as": name} for name in ("a/b", "a:b", " ", "..")), {"experiment": ""}]
)
def test_a_name_that_mlflow_would_refuse_stops_the_run_at_once(tmp_path, setting):
    with pytest.raises(InputError, match=f"`track.{next(iter(setting))}` cannot be"):
        load_config(write_config(tmp_path, track=setting))


def test_a_deleted_experiment_says_how_to_go_on(shop, tmp_path):
    client = client_of(out := shutil.copytree(shop / "out", tmp_path / "out"))
    client.delete_experiment(client.get_experiment_by_name("pricelearn").experiment_id)
    with pytest.raises(InputError, match=r"deleted.*`track.experiment`") as refused:
        track(out)
    command(*advised(refused.value, "mlflow"), cwd=out)
    assert client.get_run(track(out)["run_id"]).info.status == "FINISHED"
