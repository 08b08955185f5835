"""What goes into changes.csv, and the journal that keeps it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricelearn import InputError
from pricelearn.advice import price_tests
from pricelearn.advice.changes import Changes, Trust, advise
from pricelearn.advice.hindsight import finding
from pricelearn.advice.journal import Journal
from pricelearn.advice.past import look_back
from pricelearn.advice.period import next_period
from pricelearn.advice.sheet import price_sheet
from pricelearn.config import Policy, load_config
from pricelearn.features.partition import HOLDOUT
from pricelearn.files import read_json
from pricelearn.logs.reading import open_log, read_log
from pricelearn.logs.schema import TESTED
from pricelearn.policy.saved import SavedPolicy
from support import ITEMS, ROOT, true_profit

SURE = Trust(None, tested=False)


@pytest.fixture(scope="module")
def decide(shop):
    config, saved = load_config(shop / "params.yaml"), SavedPolicy.load(shop / "out/models/policy")
    log, account = read_log(open_log(config), config)
    period = next_period([look_back(log.assign(part=HOLDOUT), account.roles)], None)

    def entry(rules=None, trust=SURE, journal=None, schema=saved.schema, **columns):
        terms = saved.pricers[0].terms
        guardrails = terms.guardrails.model_copy(update={"settings": Policy(**rules or {})})
        pricer = replace(saved.pricers[0], terms=terms.model_copy(update={"guardrails": guardrails}))
        policy, rows = replace(saved, pricers=[pricer], schema=schema), period.rows.assign(**columns)
        return advise(policy, period._replace(rows=rows), price_sheet(policy, rows).lines, journal, trust, 0)[
            0
        ]

    entry.rows, entry.schema, entry.end = period.rows, saved.schema, period.end
    return entry


def test_the_changes_earn_what_they_promise(decide):
    entry = decide({"test_budget": 0})
    names = {"item": "sku", "stock": "on_hand", "unit_cost": "cost"}
    rows = decide.rows.rename(columns=names)
    gain = true_profit(rows, entry["new_price"]) - true_profit(rows, entry["current_price"])
    assert set(entry["why"]) <= {"gain", ""}
    assert gain.sum() == pytest.approx(entry["expected_gain"].sum(), rel=0.2)
    assert gain.min() > -0.02 * gain.max()


def test_a_step_is_counted_though_a_test_is_set_around_it(decide):
    stepped, in_doubt = decide({"test_budget": 0}), decide({"test_budget": 0}, Trust("no", False))
    for entry in (stepped, in_doubt):
        found = Changes.of(entry.assign(why="test"), entry["why"] != "", 2, [])
        assert (found.steps, found.counts["gain"]) == ((entry["why"] == "gain").sum(), 0)
    assert (stepped["why"] == "gain").any()


def test_in_doubt_only_a_rule_moves_a_price(decide):
    entry = decide({"test_budget": 0, "min_margin": 0.25}, Trust("the log cannot tell", False))
    floor = decide.rows["unit_cost"] / 0.75
    assert entry["new_price"].to_numpy() == pytest.approx(
        np.maximum(entry["current_price"], floor), abs=0.011
    )
    assert set(entry["why"]) == {"rule", ""}


def test_nothing_is_loaded_where_the_shelf_price_is_unknown(decide):
    assert (decide({"min_margin": 0.25}, Trust("a check failed", False))["why"] != "").any()
    assert decide({"min_margin": 0.25}, Trust("a check failed", False, knows_shelf=False)).empty


@pytest.mark.parametrize(("cost", "changes"), [(None, False), (0.0, True)])
def test_revenue_is_no_reason_to_change_unless_the_user_wrote_a_cost_of_zero(decide, cost, changes):
    columns = decide.schema.columns.model_copy(update={"unit_cost": cost})
    entry = decide(schema=decide.schema.model_copy(update={"columns": columns}), unit_cost=0.0)
    assert (entry["why"] != "").any() == changes


@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.sampled_from([0.03, 0.1]), st.sampled_from([None, [0.49, 0.99]]), st.sampled_from([0.002, 0.05]))
def test_steps_and_tests_obey_the_rules_and_the_budget(decide, limit, endings, budget):
    today = np.ceil(decide.rows["item"].map(ITEMS)) - 0.01
    entry = decide(
        {"max_change": limit, "price_endings": endings, "test_budget": budget}, current_price=today
    )
    assert ((entry["new_price"] / today - 1).abs() <= limit + 1e-9).all()
    assert not endings or set((entry["new_price"] % 1).round(2)) <= set(endings)
    assert entry["test_cost"].sum() <= budget * (entry["base_forecast"] * entry["base_price"]).sum()


def test_a_test_holds_for_its_spell_and_then_ends_at_its_base_price(decide, tmp_path):
    def later(days, entry, **rules):
        date = decide.rows["date"] + pd.Timedelta(days=days)
        journal = Journal(tmp_path, decide.end + pd.Timedelta(days=days))
        return decide(rules, journal=journal, date=date, current_price=entry["new_price"])

    first = decide({"test_budget": 0.05})
    Journal(tmp_path, decide.end).write(first)
    tested = first["item"] == "fixed"
    assert set(first["why"][tested]) == {"test"}
    running, over = later(7, first, test_budget=0.05), later(28, first, test_budget=0)
    assert running[tested][["new_price", "shift"]].equals(first[tested][["new_price", "shift"]])
    assert set(over["why"][tested]) == {"test over"}
    assert over["new_price"][tested].tolist() == [ITEMS["fixed"]] * 3
    assert set(running["why"][first["shift"].isna()]) <= {""}, "a step is not taken twice, or taken back"


@pytest.mark.parametrize("stores", [1, 2, 5])
def test_each_line_has_an_even_chance_and_those_that_share_a_price_share_a_draw(stores):
    names = pd.DataFrame({"item": "a", "location": [f"{k}" for k in range(2 * stores)]})
    unit, item = np.arange(2 * stores) // 2, np.zeros(2 * stores, dtype=int)
    high = np.array([price_tests.assign(names, item, unit, seed)[0] for seed in range(300)])
    assert high.mean(axis=0) == pytest.approx(0.5, abs=0.09)
    assert (high[:, ::2] == high[:, 1::2]).all()
    assert (np.abs(high.sum(axis=1) - stores) <= 1).all()


def test_what_a_test_finds_covers_the_truth():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(200):
        size, shift = rng.lognormal(5, 0.5, 20), rng.permutation(np.resize([0.08, -0.08], 20))
        demand = rng.poisson(size * rng.lognormal(0.1, 0.15, 20) * np.exp(-2 * shift))
        results = pd.DataFrame({"draw": range(20), "size": size, "shift": shift * size, "demand": demand})
        _, low, high = finding(results).elasticity
        covered += low < -2 < high
    assert 0.92 <= covered / 200 <= 0.99


def test_a_first_run_backtests_its_steps(shop):
    found = read_json(shop / "out/data/sheet.json")["review"]["backtest"]
    assert len(found["dates"]) == 4
    assert found["gain"][1] > 0
    assert found["gain"][0] == pytest.approx(found["promised"], rel=0.2)


def test_the_first_format_of_the_journal_still_opens():
    folder = ROOT / "tests/fixtures/journal-1"
    entry = pd.read_parquet(next(folder.glob("*.parquet")))
    rows = entry[["date", "item", "location"]].assign(price=entry["new_price"])
    joined = Journal(folder, rows["date"].max()).join(rows)
    assert joined[TESTED].equals(entry["shift"].rename(TESTED))
    assert joined["propensity"].count() == (entry["why"] == "test").sum() > 0


def test_a_damaged_or_later_entry_is_named(tmp_path):
    journal, path = Journal(tmp_path, pd.Timestamp("2030-01-01")), tmp_path / "2025-01-01.parquet"
    path.write_text("half")
    with pytest.raises(InputError, match=r"2025-01-01\.parquet is damaged"):
        journal.last(pd.DataFrame())
    pd.DataFrame({"version": [2]}).to_parquet(path)
    with pytest.raises(InputError, match="later release"):
        journal.last(pd.DataFrame())
