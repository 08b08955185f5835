"""Tables on a web server, whose URLs hold secrets."""

import gzip
import shutil
import sqlite3
import sys
from base64 import b64encode
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import fsspec
import pandas as pd
import pytest

from commands.leaks import holding
from pricelearn import InputError, PriceLearner
from pricelearn.config import Input, load_config
from pricelearn.redaction import without_secrets
from pricelearn.tables import open_table
from support import ONE_CURVE, SHOP, UNTRAINED, in_process, refusing_port, reproduced, shop_log, write_config

pytestmark = pytest.mark.filterwarnings("ignore::Warning:(mlflow|sqlalchemy)")
SECRET = "s3cr3t"
LOG = shop_log(days=30).drop(columns="true_demand")


@pytest.fixture
def served(tmp_path):
    """A folder, and the URL of a file in it. The server wants both secrets, and serves no ranges."""
    folder = tmp_path / "served"
    folder.mkdir()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            name, _, query = self.path[1:].partition("?")
            login = "Basic " + b64encode(f"jo:{SECRET}".encode()).decode()
            if (query, self.headers["Authorization"]) != (f"v=1&sig=a/{SECRET}", login):
                self.send_error(403)
            elif not (folder / name).is_file():
                self.send_error(500 if name == "broken.csv" else 404)
            else:
                self.send_response(200)
                self.end_headers()
                self.wfile.write((folder / name).read_bytes())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=[0.01]).start()
        yield folder, f"http://jo:{SECRET}@127.0.0.1:{server.server_port}/{{}}?v=1&sig=a/{SECRET}".format
        server.shutdown()


def test_no_secret_reaches_anything_that_a_project_prints_or_writes(
    served, shop, tmp_path, capsys, monkeypatch
):
    (folder, url), project = served, tmp_path / "project"
    # A title above the header gets a note, which names the file.
    (folder / "sales.csv").write_text("Sales\n\n" + LOG.drop(columns="cost").to_csv(index=False))
    coming = shop_log(days=31)[len(LOG) :].drop(columns=["units", "true_demand", "Unit Price", "cost"])
    (folder / f"{SECRET}.csv").write_text("Plan\n\n" + coming.to_csv(index=False))
    with closing(sqlite3.connect(folder / f"{SECRET}.db")) as database:
        LOG[["sku", "cost"]].drop_duplicates().to_sql("costs", database, index=False)
    monkeypatch.setenv("PLAN", url(f"{SECRET}.csv"))
    monkeypatch.setenv("COSTS", f"sqlite:///{folder}/{SECRET}.db")
    monkeypatch.setenv("SCHEDULER", "local")
    costs = {"path": "env:COSTS", "query": "select * from costs"}
    tables = {"path": url("sales.csv"), "lookups": [costs], "next": "env:PLAN"}
    sections = {"demand": ONE_CURVE, "track": {"register_as": "a"}, "compute": {"scheduler": "env:SCHEDULER"}}
    project.mkdir()
    params = write_config(project, **SHOP | {"input": tables, "policy": UNTRAINED}, **sections)
    in_process("pipeline", "--out", project / "dvc.yaml")
    shutil.copy(shop / "out/mlflow.db", project)  # in place of making one
    print(in_process("check", params, "--out", project), PriceLearner(input=tables))
    assert "track" in reproduced(project)
    LOG[["sku", "cost"]].drop_duplicates().to_parquet(folder / "costs.parquet", index=False)
    options = ("--out", project / "a.csv", "--lookup", url("costs.parquet"))
    print(in_process("recommend", project / "models/policy", "env:PLAN", *options))

    printed, shown = "".join(capsys.readouterr()), url("sales.csv").partition("@")[2].partition("?")[0]
    assert shown in printed
    assert "env:PLAN: left out the titles" in printed
    assert SECRET not in printed
    assert {project / "mlflow.db", project / "data/ingest.json"} <= set(holding(shown, project))
    assert project / "mlflow.db" in holding("env:COSTS", project)
    assert holding(SECRET, project) == [params]


def test_init_writes_a_variable_for_each_url_that_holds_a_secret(served, tmp_path, monkeypatch):
    (folder, url), project = served, tmp_path / "project"
    LOG.drop(columns="cost").to_csv(folder / "sales.csv", index=False)
    LOG[["sku", "cost"]].drop_duplicates().to_parquet(folder / "costs.parquet", index=False)
    monkeypatch.setenv("COSTS", url("costs.parquet"))
    printed = in_process("init", project, "--data", url("sales.csv"), "--lookup", url("costs.parquet"))
    tables = load_config(project / "params.yaml").input
    assert (tables.path, tables.lookups[0].path) == ("env:PROJECT_URL_1", "env:COSTS")
    assert "450 read" in printed
    assert "set the variable PROJECT_URL_1" in printed
    assert SECRET not in printed
    assert holding(SECRET, project) == []
    with pytest.raises(InputError, match="needs the environment variable PROJECT_URL_1"):
        in_process("check", project / "params.yaml", "--out", project)


def test_a_folder_in_a_variable_is_named_by_it_and_so_are_its_files(tmp_path, monkeypatch):
    folder, project = tmp_path / SECRET, tmp_path / "project"
    folder.mkdir()
    (folder / "sales.csv").write_text("Sales\n\n" + LOG.drop(columns="cost").to_csv(index=False))
    LOG[["sku", "cost"]].drop_duplicates().to_csv(folder / "costs.csv", index=False)
    monkeypatch.setenv("SHOP", str(folder))
    printed = in_process("init", project, "--data", "env:SHOP")
    assert load_config(project / "params.yaml").input.lookups[0].path == "env:SHOP/costs.csv"
    assert "env:SHOP/sales.csv: left out the titles" in printed
    assert SECRET not in printed
    assert holding(SECRET, project) == []


@pytest.mark.parametrize("name", ["sales.csv", "sales.csv.gz", "sales.parquet", "sales.xlsx"])
def test_each_format_reads_as_it_does_from_disk_and_is_fetched_anew(served, name):
    folder, url = served
    for rows in (LOG[:20], LOG[:40]):
        if name.endswith(".gz"):
            (folder / name).write_bytes(gzip.compress(rows.to_csv(index=False).encode()))
        else:
            kind = name.rpartition(".")[2].replace("xlsx", "excel")
            getattr(rows, f"to_{kind}")(folder / name, index=False)
        fsspec.filesystem("memory").put_file(folder / name, f"/{name}.d/{name}")
        sources = folder / name, url(name), f"memory://{name}.d"
        local, *remote = (pd.concat(open_table(source, Input()).batches()) for source in sources)
        assert len(local) == len(rows)
        assert all(local.equals(each) for each in remote)


def test_a_failure_is_one_line_with_its_cause_and_no_secret(served, monkeypatch):
    folder, url = served
    monkeypatch.setitem(sys.modules, "s3fs", None)
    (folder / "page.csv").write_text("<html>Sign in</html>")
    with refusing_port() as port:
        failures = {
            url("absent.csv"): "does not exist",
            url("broken.csv"): "500",
            url("page.csv") + "0": "403",
            url("page.csv"): "is not a table",
            url("*.csv"): "403|no table matches",
            f"http://127.0.0.1:{port}/sales.csv?sig={SECRET}": "Cannot connect",
            f"no-such-scheme://jo:{SECRET}@127.0.0.1/sales.csv": "Cannot open",
            f"s3://sales/1.csv?key={SECRET}": r'pip install "pricelearn\[cloud\]"',
        }
        for source, cause in failures.items():
            monkeypatch.setenv("SALES", source)
            for given in (source, "env:SALES"):
                with pytest.raises(InputError, match=cause) as refused:
                    open_table(given, Input())
                assert SECRET not in str(refused.value)
                assert "\n" not in str(refused.value)
            assert ".csv" not in str(refused.value)


@pytest.mark.parametrize("line", ["path: 'http://127.0.0.1/{}?sig={}", "wide: http://127.0.0.1/{}?sig={}"])
def test_a_fault_in_the_configuration_does_not_quote_the_secret(tmp_path, line):
    (tmp_path / "params.yaml").write_text("input:\n  " + line.format("long/" * 20, SECRET))
    with pytest.raises(InputError) as refused:
        load_config(tmp_path / "params.yaml")
    assert SECRET not in str(refused.value)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("See https://jo:p@ss@host:80/a.csv?sig=a@b&c=d.", "See https://host:80/a.csv."),
        ("ftp://jo:a/b?c@host/a.csv: refused", "ftp://host/a.csv: refused"),
        (
            "['http://token@host/my sales.csv#key', 's3://b/c@d']",
            "['http://host/my sales.csv', 's3://b/c@d']",
        ),
        ("postgresql://jo:a b/c@d@host/shop: no", "postgresql://host/shop: no"),
        ("mssql+pyodbc:///?odbc_connect=DRIVER={SQL Server};PWD=a", "mssql+pyodbc:/// Server}"),
        ("tcp://host:8786 has no models:/shop@champion", "tcp://host:8786 has no models:/shop@champion"),
        ("http://host:80?to=a@b&sig=c", "http://host:80"),
        ("Is models:/shop@champion in sales?.csv", "Is models:/shop@champion in sales?.csv"),
    ],
)
def test_only_a_urls_login_and_query_are_left_out(text, shown):
    assert without_secrets(text) == shown
