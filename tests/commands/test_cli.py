import json
import sys
from dataclasses import replace

import pandas as pd
import pytest

from pricelearn import PriceLearner, cli
from support import ITEMS, ONE_CURVE, ROOT, SHOP, command, read_metrics, shop_log, true_profit, write_config


@pytest.fixture
def pricelearn(monkeypatch, capsys):
    """The command in this process, to spare the imports. An error with a traceback would escape from it."""

    def call(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["pricelearn", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        printed = "".join(capsys.readouterr())
        assert ended.value.code == status, printed
        return printed

    return call


def test_help_imports_nothing_heavy():
    script = "import sys, pricelearn.cli; print(*{'torch', 'pandas', 'numpy', 'pydantic'} & set(sys.modules))"
    assert command(sys.executable, "-c", script).strip() == ""


@pytest.mark.parametrize(
    ("rows", "sections", "words"),
    [
        (300, {"columns": SHOP["columns"] | {"sales": "unit"}}, ["log.parquet", "`columns.sales`", "units"]),
        (300, {"policy": {"min_margn": 0.1}}, ["params.yaml", "`policy.min_margn`", "`min_margin`"]),
        (300, {"policy": {"max_change": -1}}, ["params.yaml", "`policy.max_change`"]),
        (300, {"input": {"path": "absent.csv"}}, ["absent.csv", "Check the path"]),
        (300, {"input": {}}, ["`input.path`"]),
        (0, {}, ["log.parquet", "no rows"]),
        (30, {}, ["log.parquet", "too few", "at least 100"]),
    ],
)
def test_bad_input_exits_2_with_cause_and_mend(pricelearn, tmp_path, rows, sections, words):
    shop_log()[:rows].to_parquet(tmp_path / "log.parquet")
    printed = pricelearn(
        "run", write_config(tmp_path, **SHOP | sections), "--out", tmp_path / "out", status=2
    )
    assert [word for word in words if word not in printed] == []


def test_check_accounts_for_every_row_of_a_small_log(pricelearn, tmp_path):
    log = shop_log()[:12]
    log.loc[5, "Unit Price"] = -1
    log.to_parquet(tmp_path / "log.parquet")
    assert "12 read, 11 used, 1 rejected" in pricelearn(
        "check", write_config(tmp_path, **SHOP), "--out", tmp_path
    )
    clean, rejected = (pd.read_parquet(tmp_path / f"data/{name}.parquet") for name in ("clean", "rejected"))
    assert clean["sales"].tolist() == log["units"][clean["source_row"]].tolist()
    assert rejected[["source_row", "reason"]].to_numpy().tolist() == [[5, "`Unit Price` is not above zero"]]


def test_a_generated_log_needs_only_its_path(pricelearn, tmp_path):
    assert "resolve-learning" in pricelearn("simulate", "--list")
    assert "Did you mean `hotel`" in pricelearn(
        "simulate", "hotl", "--out", tmp_path / "log.parquet", status=2
    )
    pricelearn("simulate", "hotel", "--rows", 300, "--seed", 1, "--out", tmp_path / "log.parquet")
    pricelearn("check", write_config(tmp_path, input={"path": "log.parquet"}), "--out", tmp_path)
    clean = pd.read_parquet(tmp_path / "data/clean.parquet")
    assert len(clean) == 300
    assert not any(name.startswith("true_") for name in clean)


def test_recommend_reads_a_local_export_and_writes_names_as_text(pricelearn, shop, tmp_path):
    policy, table, out = shop / "out/models/policy", shop_log(days=2), tmp_path / "prices.csv"
    export = table.drop(columns=["Unit Price", "units"]).rename(columns=str.upper)
    export.to_csv(
        tmp_path / "next.csv", sep=";", decimal=",", date_format="%d/%m/%Y", index=False, encoding="utf-16"
    )
    assert "`--date-order`" in pricelearn("recommend", policy, tmp_path / "next.csv", "--out", out, status=2)
    assert not out.exists()
    pricelearn("recommend", policy, tmp_path / "next.csv", "--out", out, "--date-order", "day_first")
    written = pd.read_csv(out, dtype={"SKU": str})
    expected = PriceLearner.load(policy).recommend(table)["recommended_price"]
    assert written["recommended_price"].equals(expected)
    assert set(written["SKU"]) == {*ITEMS, "'=1+1"} - {"=1+1"}


def test_recommend_states_the_cost_of_exploring(pricelearn, shop, tmp_path):
    out = tmp_path / "prices.parquet"
    printed = pricelearn(
        "recommend", shop / "out/models/policy", shop / "log.parquet", "--out", out, "--explore"
    )
    assert f"exploring: {pd.read_parquet(out)['exploration_cost'].sum():,.0f}" in printed


def test_evaluate_gives_the_pipelines_interval_for_the_pipelines_prices(pricelearn, shop, tmp_path):
    pricelearn(
        "evaluate", shop / "params.yaml", shop / "out/reports/holdout.parquet", "--out", tmp_path / "r.json"
    )
    assert json.loads((tmp_path / "r.json").read_text())["gain"] == pytest.approx(
        read_metrics(shop / "out")["gain"]
    )


def test_evaluate_finds_that_a_price_cut_loses(pricelearn, tmp_path):
    log = shop_log(days=80).query("sku != 'fixed'")
    log.assign(mine=1.1 * log["cost"]).to_parquet(tmp_path / "log.parquet")
    config, out = write_config(tmp_path, **SHOP, demand=ONE_CURVE), tmp_path / "result.json"
    assert "below zero" in pricelearn("evaluate", config, "--column", "mine", "--all-rows", "--out", out)
    gain = json.loads(out.read_text())["gain"]
    truth = (true_profit(log, 1.1 * log["cost"]) - true_profit(log, log["Unit Price"])).mean()
    assert gain["low"] < truth < gain["high"]
    pd.DataFrame({"mine": [1.0, 2.0]}).to_parquet(tmp_path / "few.parquet")
    assert "2 proposed prices" in pricelearn(
        "evaluate", config, tmp_path / "few.parquet", "--column", "mine", status=2
    )


def test_compare_finds_the_true_lead_on_the_rows_that_neither_policy_saw(pricelearn, shop, tmp_path):
    bold, timid = shop / "out/models/policy", PriceLearner.load(shop / "out/models/policy")
    (pricer,) = timid.policy_.pricers
    rules = pricer.terms.guardrails
    rules = rules.model_copy(update={"settings": rules.settings.model_copy(update={"max_change": 0.01})})
    pricer = replace(pricer, terms=pricer.terms.model_copy(update={"guardrails": rules}))
    timid.policy_ = replace(timid.policy_, pricers=[pricer])
    timid.save(tmp_path / "timid")
    log = shop_log(days=190, seed=1).query("day >= '2025-04-15'").sample(frac=1, random_state=0)
    log.to_parquet(tmp_path / "log.parquet")
    config, out = write_config(tmp_path, **SHOP, demand=ONE_CURVE), tmp_path / "result.json"
    assert f"{bold} is better" in pricelearn("compare", tmp_path / "timid", bold, config, "--out", out)
    result, unseen = json.loads(out.read_text()), log.query("day > '2025-05-20'")
    assert (result["after"], result["rows"]) == ("2025-05-20", len(unseen))
    before, after = (
        true_profit(unseen, each.recommend(unseen)["recommended_price"]).mean()
        for each in (timid, PriceLearner.load(bold))
    )
    first, second = result["policies"]
    assert 0 < second["lead"]["low"] < after - before < second["lead"]["high"] == -first["lead"]["low"]


def test_compare_refuses_a_log_that_a_policy_has_seen(pricelearn, shop):
    policy = shop / "out/models/policy"
    assert "2025-05-20, and the log has none later" in pricelearn(
        "compare", policy, policy, shop / "params.yaml", status=2
    )


@pytest.mark.parametrize(("fixture", "last"), [("format-1", "2024-10-26"), ("format-2", "2024-10-28")])
def test_a_released_policy_says_the_last_date_that_it_saw(fixture, last):
    assert PriceLearner.load(ROOT / "tests/fixtures" / fixture / "policy").last_date_ == pd.Timestamp(last)


def test_init_overwrites_nothing(pricelearn, shop, tmp_path):
    (tmp_path / "params.yaml").write_text("mine")
    assert "already exists" in pricelearn("init", tmp_path, "--data", shop / "log.parquet", status=2)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
