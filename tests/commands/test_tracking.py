import json
import multiprocessing
import shutil
import sys
import urllib.request

import mlflow
import pandas as pd
import psutil
import pytest

from pricelearn import InputError, PriceLearner
from pricelearn.config import load_config
from pricelearn.files import read_json
from pricelearn.policy.candidates import CANDIDATES
from pricelearn.project.runner import run_and_publish
from pricelearn.tracking.runs import connect
from pricelearn.tracking.store import Store
from support import (
    SHOP,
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

pytestmark = pytest.mark.filterwarnings("ignore::Warning:(mlflow|sqlalchemy)")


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
    track(shutil.copytree(shop / "out", folder / "copy"), track={"register_as": "shop"})
    return (folder / "copy").rename(folder / "50% off? #1")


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
    assert {"gain_estimate", "value_doubly_robust"} <= names <= set(parent.data.metrics)
    assert parent.data.metrics["gain_low"] == pytest.approx(metrics["gain"]["low"])
    assert parent.data.tags["data_hash"] == metrics["data_hash"]
    assert parent.data.params["split.seed"] == "0"
    assert "simulate.source" not in parent.data.params


def test_a_store_in_an_oddly_named_folder_holds_a_generated_logs_settings(shop, tmp_path):
    out = shutil.copytree(shop / "out", tmp_path / "50%25 off?")
    run_id = track(out, input={}, simulate={"source": "hotel"})["run_id"]
    assert client_of(out).get_run(run_id).data.params["simulate.source"] == "hotel"
    assert (out / "mlartifacts" / run_id / "artifacts/report.html").exists()
    assert not (shop / "out/mlartifacts" / run_id).exists()
    assert list(tmp_path.iterdir()) == [out]


def test_a_run_whose_files_stayed_in_the_old_folder_keeps_them(shop, tmp_path):
    out = shutil.copytree(shop / "out", tmp_path / "out")
    run_id = read_json(out / "reports/track.json")["run_id"]
    shutil.rmtree(out / "mlartifacts" / run_id)
    assert "report.html" in {file.path for file in client_of(out).list_artifacts(run_id)}


def test_the_logged_model_loads_in_a_fresh_process(model, moved, tmp_path):
    store, table, expected = model
    table.to_parquet(tmp_path / "rows.parquet")
    uri = read_json(moved / "reports/track.json")["model_uri"]
    script = (
        f"import mlflow, pandas; model = mlflow.pyfunc.load_model({uri!r});"
        "model.predict(pandas.read_parquet('rows.parquet')).to_parquet('prices.parquet');"
        "print(model.metadata.signature.inputs.input_names());"
        f"print(open(mlflow.pyfunc.get_model_dependencies({uri!r})).read())"
    )
    printed = command(sys.executable, "-c", script, cwd=tmp_path, **store)
    assert pd.read_parquet(tmp_path / "prices.parquet")["recommended_price"].equals(
        expected["recommended_price"]
    )
    assert "'on_hand'" in printed
    assert "torch==" in printed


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


def test_a_server_that_is_down_loses_nothing_and_tracking_is_retried_alone(shop, tmp_path, monkeypatch):
    out = tmp_path / "project"
    shutil.copytree(shop / "out", out, ignore=shutil.ignore_patterns("ml*", "report.html", "track.json"))
    settings = {"experiment": "remote", "register_as": "shop"}
    config = write_config(out, **SHOP, track=settings)
    commit = commit_all(out)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with refusing_port() as port:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://user:secret@127.0.0.1:{port}")
        with pytest.raises(InputError, match="pricelearn stage track") as refused:
            run_and_publish(["report", "track"], load_config(config), out)
    assert "secret" not in str(refused.value)
    assert (out / "reports/report.html").exists()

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
        assert len(psutil.Process(server.pid).children(recursive=True)) == 1
    assert not (out / "mlflow.db").exists()


def test_two_first_uses_of_a_store_both_succeed(tmp_path):
    forking = multiprocessing.get_context("fork")
    users = [forking.Process(target=connect, args=(Store.of(tmp_path), "shop")) for _ in range(2)]
    for user in users:
        user.start()
    for user in users:
        user.join()
    assert [user.exitcode for user in users] == [0, 0]


@pytest.mark.parametrize(
    "setting", [*({"register_as": name} for name in ("a/b", "a:b", " ", "..")), {"experiment": ""}]
)
def test_a_name_that_mlflow_would_refuse_stops_the_run_at_once(tmp_path, setting):
    with pytest.raises(InputError, match=f"`track.{next(iter(setting))}` cannot be"):
        load_config(write_config(tmp_path, track=setting))


def test_a_deleted_experiment_says_how_to_go_on(shop, tmp_path):
    client = client_of(out := shutil.copytree(shop / "out", tmp_path / "out"))
    client.delete_experiment(client.get_experiment_by_name("pricelearn").experiment_id)
    with pytest.raises(InputError, match=r"deleted.*`track.experiment`"):
        track(out)
