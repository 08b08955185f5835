"""A log in SQLite, and in the PostgreSQL server that `.ci/run` starts."""

import os
import sys
import uuid

import pandas as pd
import pytest
import sqlalchemy as sql

from commands.leaks import holding
from pricelearn import InputError
from pricelearn.config import Input, load_config
from pricelearn.tables import open_table
from support import SHOP, in_process, refusing_port, reproduced, shop_log
from tables.exports import cleaned, raw, tidy

SECRET = "s3cr3t"


@pytest.fixture
def sqlite(tmp_path):
    return f"sqlite:///{tmp_path}/{SECRET}.db"


@pytest.fixture
def postgres():
    """The URL of a new user, with a schema of its own and a password that needs escaping."""
    if not (server := os.environ.get("TEST_POSTGRES_URL")):
        pytest.skip("TEST_POSTGRES_URL names no PostgreSQL server; .ci/run starts one")
    user, password = f"user_{uuid.uuid4().hex}", f"{SECRET}@/ {SECRET}"
    execute(server, f"create user {user} password '{password}'; create schema authorization {user}")
    yield sql.make_url(server).set(username=user, password=password).render_as_string(hide_password=False)
    execute(server, f"drop owned by {user}; drop user {user}")


@pytest.fixture(params=["sqlite", "postgres"])
def url(request):
    return request.getfixturevalue(request.param)


def connected(url):
    return sql.create_engine(url, poolclass=sql.NullPool).begin()


def execute(url, statement):
    with connected(url) as connection:
        connection.exec_driver_sql(statement)


def insert(url, rows, **types):
    with connected(url) as connection:
        rows.to_sql("sales", connection, index=False, if_exists="append", dtype=types)


@pytest.mark.parametrize("fetched", [5, 1000])
def test_a_query_gives_the_rows_that_a_frame_does_whatever_its_batches(url, monkeypatch, fetched):
    monkeypatch.setattr("pricelearn.tables.database._FETCHED_ROWS", fetched)
    log = tidy()
    log.loc[:9, "temperature"] = None  # so the first batches show no type
    insert(url, log, unit_price=sql.Numeric(), day=sql.Date())
    query = "select * from sales where store not like '%:none' order by store, sku desc, day;"
    expected = log.sort_values(["store", "sku", "day"], ascending=[True, False, True])
    pd.testing.assert_frame_equal(cleaned(url, query=query).rows, cleaned(expected).rows, check_exact=True)


def test_sqlite_s_columns_of_mixed_types_keep_their_values(sqlite, monkeypatch):
    monkeypatch.setattr("pricelearn.tables.database._FETCHED_ROWS", 2)
    execute(sqlite, "create table sales (price, sales)")
    execute(sqlite, "insert into sales values (2, 1), (3, 1), (1.234, 1), ('', 1), ('4,5', 1), (2.125, 1)")
    rows, rejected, *_ = cleaned(sqlite, {"price": "price", "sales": "sales"}, query="select * from sales")
    assert rows.sort_values("source_row")["price"].tolist() == [2, 3, 1.234, 4.5, 2.125]
    assert rejected["source_row"].tolist() == [3]


def test_postgres_s_own_types(postgres):
    code = str(uuid.UUID(bytes=b"sixteen letters!"))
    query = f"""select '{code}'::uuid sku, timestamptz '2024-03-01 23:30-08' "day", 1.50::money price,
        12345678901234567890::numeric store, 2.0 / 3 sales, '{{}}'::jsonb extra, array[1] hours"""
    columns = {"item": "sku", "date": "day", "price": "price", "location": "store", "sales": "sales"}
    (row,) = cleaned(f"{postgres}?options=-ctimezone=PST8PDT", columns, query=query).rows.itertuples()
    assert (row.item, row.location, row.price, row.sales) == (code, "12345678901234567890", 1.5, 2 / 3)
    assert row.date == pd.Timestamp("2024-03-01 23:30")


def test_a_project_notices_new_and_changed_rows_and_holds_no_secret(url, tmp_path, monkeypatch, capsys):
    log, project = shop_log(days=12).drop(columns="true_demand"), tmp_path / "project"
    insert(url, log[:150])
    monkeypatch.setenv("SHOP_DATABASE", url)
    asked, query = [], "select * from sales order by day, sku, store"
    monkeypatch.setattr(
        sql, "create_engine", lambda *a, make=sql.create_engine, **k: asked.append(a) or make(*a, **k)
    )
    data = url if "@" in url else "env:SHOP_DATABASE"
    print(in_process("init", project, "--data", data, "--query", query))
    assert len(asked) == 1
    config = load_config(project / "params.yaml")
    assert (config.input.path, config.input.query) == ("env:SHOP_DATABASE", query)
    assert config.columns.price == SHOP["columns"]["price"]
    assert reproduced(project, "ingest") == {"stamp", "ingest"}
    assert reproduced(project, "ingest") == {"stamp"}
    insert(url, log[150:])
    assert reproduced(project, "ingest") == {"stamp", "ingest"}
    assert len(pd.read_parquet(project / "data/clean.parquet")) == len(log)
    before = open_table(url, config.input).fingerprint()
    execute(url, "update sales set cost = 1 where sku = '007'")
    assert open_table(url, config.input).fingerprint() != before
    assert SECRET not in "".join(capsys.readouterr())
    assert holding(SECRET, project) == []


def test_a_sqlite_file_is_found_from_the_project_and_kept_out_of_git(tmp_path, monkeypatch):
    project = tmp_path / "100% shop?"
    project.mkdir()
    monkeypatch.chdir(project)
    insert("sqlite:///shop.db", tidy())
    query = "select *  -- it's #1: all\nfrom sales\nwhere " + " and ".join(["store != '${a}'"] * 9) + "\n"
    in_process("init", ".", "--data", "sqlite:///shop.db", "--query", query)
    assert load_config(project / "params.yaml").input.query == query
    monkeypatch.chdir(tmp_path)
    assert "sqlite:///shop.db" in (project / "params.yaml").read_text()
    assert "/shop.db" in (project / ".gitignore").read_text().split()
    assert "36 read" in in_process("check", project / "params.yaml", "--out", project)


@pytest.mark.parametrize(
    "query", ["drop table sales", "delete from sales returning *", "select * from absent"]
)
def test_a_query_changes_nothing_and_its_fault_is_one_line(url, query):
    insert(url, tidy())
    with pytest.raises(InputError, match=r"^Cannot read .*(readonly|syntax error|absent).* the query\.$"):
        raw(url, query=query)
    assert len(raw(url, query="select * from sales")["sku"]) == 36


def test_a_wrong_password_is_named_and_not_shown(postgres):
    with pytest.raises(InputError, match="password authentication failed") as refused:
        raw(postgres.replace(SECRET, f"{SECRET}_old"), query="select 1")
    assert SECRET not in str(refused.value)


def test_each_fault_names_its_cause_and_no_secret(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymysql", None)
    with refusing_port() as port:
        server = f"jo:{SECRET}@127.0.0.1:{port}/shop"
        faults = [
            (f"postgres://{server}", "select 1", "refused"),
            (f"postgresql://{server}?port={SECRET}", "select 1", "Cannot read"),
            (f"postgresql://jo:a@{SECRET}@127.0.0.1:{port}/shop", "select 1", "%40"),
            (f"postgresql://{server}", None, "is a database.*`input.query`"),
            (f"mysql://{server}", "select 1", r'driver pymysql. Run `pip install "pricelearn\[mysql\]"`'),
            (f"unheard://{server}", "select 1", "dialects:unheard.*its driver"),
            (f"sqlite:///{tmp_path}/absent.db", "select 1", "unable to open"),
            (f"{tmp_path}/shop.db", "select 1", "no database's URL"),
        ]
        for address, query, cause in faults:
            monkeypatch.setenv("SHOP", address)
            for source in (address, "env:SHOP"):
                with pytest.raises(InputError, match=cause) as refused:
                    open_table(source, Input(query=query))
                assert SECRET not in str(refused.value)
                assert address not in str(refused.value) or source == address
    assert list(tmp_path.iterdir()) == []
