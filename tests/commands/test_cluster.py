import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial

import pandas as pd
import pytest
from distributed import Client

from pricelearn import InputError
from pricelearn.config import Compute, Config, validate
from pricelearn.files import read_json
from pricelearn.policy.recommend import Options
from pricelearn.project.batch_pricing import price_table
from pricelearn.project.compute import task_map
from pricelearn.project.runner import run_and_publish
from pricelearn.project.stages import between
from pricelearn.tables import open_table
from support import (
    FREE,
    ONE_CURVE,
    SHOP,
    UNTRAINED,
    background,
    free_port,
    listening,
    read_metrics,
    refusing_port,
    shop_log,
    true_gain,
    wait_until,
)

LOCAL_ONLY = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def cluster(folder, names):
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            background("dask", "scheduler", "--port", port, *LOCAL_ONLY, cwd=folder)
        )
        start = ("dask", "worker", address, "--nthreads", 1, "--no-nanny", *LOCAL_ONLY)
        workers = {
            name: stack.enter_context(background(*start, "--name", name, cwd=folder)) for name in names
        }
        wait_until(lambda: listening(port), scheduler)
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(len(names), timeout=120)
        yield client, scheduler, workers


def run(log, out, scheduler):
    sections = {
        "input": {"path": str(log)},
        "columns": SHOP["columns"] | {"segment": "department"},
        "split": {"min_segment_rows": 400},
        "demand": ONE_CURVE,
        "policy": FREE | UNTRAINED,
        "compute": {"scheduler": scheduler, "timeout": 120},
    }
    config, policy = validate(Config, sections, ""), out / "models/policy"
    run_and_publish(between("ingest", "advise"), config, out)
    table = open_table(log, config.input)
    price_table(policy, table, out / "prices.parquet", Options(), config.compute, lambda rows: None)
    return pd.read_parquet(out / "prices.parquet")


def test_two_workers_give_the_in_process_prices_though_one_is_killed(tmp_path):
    table, log = shop_log(days=100), tmp_path / "log.parquet"
    departments = {"007": "a", "=1+1": "b", "fixed": "c"}
    table.assign(department=table["sku"].map(departments).fillna("large")).to_parquet(log)
    expected = run(log, tmp_path / "local", "local")
    with ThreadPoolExecutor(1) as thread, cluster(tmp_path, "ab") as (client, scheduler, workers):
        address = client.scheduler.address
        (victim,) = (
            key for key, worker in client.scheduler_info()["workers"].items() if worker["name"] == "a"
        )
        running = thread.submit(run, log, tmp_path / "cluster", address)
        fitting = (tmp_path / "cluster/.pricelearn/scratch/models/demand").exists
        wait_until(lambda: running.done() or (fitting() and client.processing()[victim]), scheduler)
        assert not running.done(), running.result()
        workers["a"].kill()
        assert running.result().equals(expected)
    assert read_metrics(tmp_path / "cluster") == read_metrics(tmp_path / "local")
    gain = read_metrics(tmp_path / "local")["gain"]
    assert gain["low"] < true_gain(tmp_path / "local", table) < gain["high"]
    assert read_json(tmp_path / "local/data/segments/plan.json")["members"] == [["large"], ["a", "b", "c"]]


@pytest.mark.parametrize(
    ("victim", "message"),
    [("worker", "no workers.*`dask worker"), ("scheduler", "stopped answering.*`local`")],
)
def test_a_cluster_that_dies_during_a_task_is_a_clear_error(tmp_path, victim, message):
    with cluster(tmp_path, "a") as (client, scheduler, workers):
        compute = Compute(scheduler=client.scheduler.address, timeout=3)
        client.close()
        with pytest.raises(FileNotFoundError):  # a task's own error is not the cluster's
            task_map(os.stat, [tmp_path / "absent"], compute)
        kill = partial(os.kill, (scheduler if victim == "scheduler" else workers["a"]).pid)
        with pytest.raises(InputError, match=message):
            task_map(kill, [signal.SIGKILL], compute)


def test_an_unreachable_scheduler_is_a_clear_error_that_keeps_a_variables_value(monkeypatch):
    with refusing_port() as port, pytest.raises(InputError, match=r"No Dask.*env:DASK.*`local`") as refused:
        monkeypatch.setenv("DASK", f"tcp://127.0.0.1:{port}")
        task_map(abs, [1], Compute(scheduler="env:DASK", timeout=0.2))
    assert str(port) not in str(refused.value)
