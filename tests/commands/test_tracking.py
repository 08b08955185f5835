import json
import shutil
import sys
import urllib.request

import mlflow
import pytest

from pricelearn import PriceLearner
from pricelearn.files import read_json
from pricelearn.policy.candidates import CANDIDATES
from support import (
    SHOP,
    background,
    command,
    commit_all,
    free_port,
    listening,
    pricelearn,
    read_metrics,
    refusing_port,
    shop_log,
    wait_until,
    write_config,
)

pytestmark = pytest.mark.filterwarnings("ignore::Warning:(mlflow|sqlalchemy)")


@pytest.fixture
def model(shop):
    """The store, the model's URI, some rows and the prices that `recommend` gives them."""
    table = shop_log(days=2).drop(columns=["units", "true_demand", "Unit Price"])
    prices = PriceLearner.load(shop / "out/models/policy").recommend(table)["recommended_price"].tolist()
    store = {"MLFLOW_TRACKING_URI": f"sqlite:///{shop}/out/mlflow.db"}
    return store, read_json(shop / "out/reports/track.json")["model_uri"], table, prices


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


def test_the_logged_model_loads_in_a_fresh_process(model, tmp_path):
    store, uri, table, prices = model
    table.to_parquet(tmp_path / "rows.parquet")
    script = (
        f"import mlflow, pandas; model = mlflow.pyfunc.load_model({uri!r});"
        "model.predict(pandas.read_parquet('rows.parquet')).to_json('prices.json', orient='records');"
        "print(model.metadata.signature.inputs.input_names());"
        f"print(open(mlflow.pyfunc.get_model_dependencies({uri!r})).read())"
    )
    printed = command(sys.executable, "-c", script, cwd=tmp_path, **store)
    assert [row["recommended_price"] for row in read_json(tmp_path / "prices.json")] == prices
    assert "'on_hand'" in printed
    assert "torch==" in printed


def test_the_logged_model_is_served(model, tmp_path):
    store, uri, table, prices = model
    port = free_port()
    serve = ("models", "serve", "-m", uri, "--env-manager", "local", "--host", "127.0.0.1", "--port", port)
    with background("mlflow", *serve, cwd=tmp_path, **store) as server:
        wait_until(lambda: listening(port), server)
        body = {"dataframe_records": json.loads(table.to_json(orient="records", date_format="iso"))}
        request = urllib.request.Request(
            f"http://127.0.0.1:{port}/invocations",
            json.dumps(body).encode(),
            {"Content-Type": "application/json"},
        )
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
            assert [row["recommended_price"] for row in json.load(reply)["predictions"]] == prices


def test_a_server_that_is_down_loses_nothing_and_tracking_is_retried_alone(shop, tmp_path, monkeypatch):
    from pricelearn import InputError
    from pricelearn.config import load_config
    from pricelearn.project.runner import run_and_publish

    out = tmp_path / "project"
    shutil.copytree(shop / "out", out, ignore=shutil.ignore_patterns("ml*", "report.html", "track.json"))
    config = write_config(out, **SHOP, track={"register_as": "shop"})
    commit = commit_all(out)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with refusing_port() as port:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://user:secret@127.0.0.1:{port}")
        with pytest.raises(InputError, match="pricelearn stage track") as refused:
            run_and_publish(["report", "track"], load_config(config), out)
    assert "secret" not in str(refused.value)
    assert (out / "reports/report.html").exists()

    address = f"http://127.0.0.1:{port}"
    serve = ("server", "--backend-store-uri", "sqlite:///server.db", "--host", "127.0.0.1", "--port", port)
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    with background(
        "mlflow", *serve, "--workers", 1, cwd=tmp_path, MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false"
    ) as server:
        wait_until(lambda: listening(port), server)
        pricelearn("stage", "track", config, "--out", out, MLFLOW_TRACKING_URI=address)
        client, run_id = (
            mlflow.MlflowClient(address, address),
            read_json(out / "reports/track.json")["run_id"],
        )
        assert client.get_run(run_id).data.tags["mlflow.source.git.commit"] == commit
        assert "report.html" in {file.path for file in client.list_artifacts(run_id)}
        assert client.get_model_version("shop", "1").run_id == run_id
    assert not (out / "mlflow.db").exists()
