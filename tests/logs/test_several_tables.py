"""Lookup tables, a column for each day, and the project that `init` makes of them."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from logs.shops import ROLES, read, shop
from pricelearn.cli import app
from pricelearn.config import load_config
from pricelearn.errors import InputError
from support import stamped
from tables.exports import written

LOG = shop()


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).output


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("pricelearn.project.init._start_dvc", lambda *_: None)


def test_a_lookup_is_read_in_its_own_notation_and_its_misses_are_counted(tmp_path):
    written(tmp_path / "costs.csv", "code;cost\nA0;1.234\nA1;2,5\nA2;3\nA2;3\n")
    written(tmp_path / "days.csv", "date,heat\n13/01/2024,9\n02/01/2024,7\n")
    lookups = [{"path": "costs.csv", "by": {"sku": "code"}}, "days.csv"]
    log = LOG.assign(date=LOG["date"] + pd.Timedelta(hours=9))
    found = read(log, ROLES | {"features": ["cost", "heat"]}, lookups=lookups)
    np.testing.assert_array_equal(found.rows["cost"], LOG["sku"].map({"A0": 1234, "A1": 2.5, "A2": 3}))
    assert found.rows["heat"].dropna().tolist() == [7, 9] * 4
    assert any("no match for 56 rows, such as `sku` A3" in note for note in found.account.notes)
    assert found.account.roles.input.lookups == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sku,cost\nA0,1\nA0,2\n", "differing rows for `sku` A0, so joining it would multiply rows"),
        ("sku,cost\nB0,1\n", "matches no row"),
        ("code,cost\nA0,1\n", "shares no column"),
    ],
)
def test_a_join_that_cannot_be(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(LOG, ROLES | {"features": ["cost"]}, lookups=[str(written(tmp_path / "costs.csv", text))])


def test_init_joins_a_folder_with_a_column_for_each_day(tmp_path):
    (tmp_path / "in").mkdir()
    log = LOG.assign(
        d="d_" + LOG["date"].dt.day_of_year.astype(str), wk=LOG["date"].dt.strftime("%V").astype(int)
    )
    log.pivot(index="sku", columns="d", values="units").to_csv("in/sales.csv")
    log[["d", "wk"]].drop_duplicates().to_csv("in/calendar.csv", index=False)
    log[["sku", "wk", "price"]].drop_duplicates().to_csv("in/prices.csv", index=False)
    totals = f"Total units: {LOG['units'].sum():,}. Total revenue: {LOG['units'] @ LOG['price']:,.2f}."
    assert totals in run("init", "shop", "--data", "in")
    assert totals in run("check", "shop/params.yaml", "--out", "out")


def test_init_writes_a_project_with_what_it_cannot_guess_left_blank(tmp_path):
    LOG.rename(columns={"price": "été", "units": "b"}).to_csv("log.csv", index=False, encoding="cp1252")
    assert "Fill in `columns.price`" in run("init", "blank", "--data", "log.csv", "--encoding", "cp1252")
    assert "# FILL IN: one of été, b" in (tmp_path / "blank/params.yaml").read_text()
    options = ["--encoding", "cp1252", "--price", "été", "--sales", "b", "--unit-cost", 2]
    assert "such as A0, A1, A2" in run("init", "told", "--data", "log.csv", *options, "--set", "split.seed=3")
    config = load_config(tmp_path / "told/params.yaml")
    assert (config.columns.unit_cost, config.split.seed, config.policy.max_change) == (2, 3, 0.2)


def test_dvc_watches_every_lookup(tmp_path):
    LOG.to_csv("log.csv", index=False)
    written(tmp_path / "costs.csv", "sku,cost\nA0,1\nA1,2\nA2,3\nA3,4\n")
    run("init", "shop", "--data", "log.csv", "--lookup", "costs.csv")
    params, stamps = tmp_path / "shop/params.yaml", []
    assert load_config(params).columns.unit_cost == "cost"
    for cost in (4, 5):
        written(tmp_path / "costs.csv", f"sku,cost\nA0,1\nA1,2\nA2,3\nA3,{cost}\n")
        stamps.append(stamped(params)["log"])
    assert stamps[0] != stamps[1]
