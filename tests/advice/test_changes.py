"""What goes into changes.csv, and what is said of it."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricelearn.advice import price_tests
from pricelearn.advice.changes import advise
from pricelearn.advice.decision import Decision
from pricelearn.advice.hindsight import Review, finding
from pricelearn.advice.journal import Journal
from pricelearn.advice.past import look_back
from pricelearn.advice.period import next_period
from pricelearn.advice.sheet import price_sheet, with_shop
from pricelearn.advice.standing import with_standing
from pricelearn.checks import Check
from pricelearn.config import Policy, load_config
from pricelearn.evaluation.diagnostics import Diagnostic
from pricelearn.evaluation.verdict import Evaluation
from pricelearn.features.partition import HOLDOUT
from pricelearn.files import read_json
from pricelearn.logs.reading import open_log, read_log
from pricelearn.policy.saved import SavedPolicy
from pricelearn.project import paths as at
from pricelearn.report.brief import brief
from pricelearn.statistics import Interval
from support import FREE, ITEMS, true_profit


@pytest.fixture(scope="module")
def decide(shop, tmp_path_factory):
    config, saved = load_config(shop / "params.yaml"), SavedPolicy.load(shop / "out/models/policy")
    judged = Evaluation.model_validate(read_json(shop / "out" / at.EVALUATION)["evaluation"])
    log, account = read_log(open_log(config), config)
    first = next_period([look_back(log.assign(part=HOLDOUT), account.roles)], None)

    def run(rules=None, failed=None, folder=None, days=0, schema=saved.schema, **columns):
        """The advice, `days` later. Every run's words and figures are checked against its file."""
        terms = saved.pricers[0].terms
        guardrails = terms.guardrails.model_copy(update={"settings": Policy(**FREE | (rules or {}))})
        pricer = replace(saved.pricers[0], terms=terms.model_copy(update={"guardrails": guardrails}))
        policy, later = replace(saved, pricers=[pricer], schema=schema), pd.Timedelta(days=days)
        checks = [Diagnostic(name=failed, status="fail", finding="It failed.", advice="")] if failed else []
        verdict = "inconclusive" if failed else "adopt"
        evaluation = judged.model_copy(update={"diagnostics": checks, "verdict": verdict})
        journal = Journal(folder or tmp_path_factory.mktemp("journal"), first.end + later)
        rows = first.rows.assign(date=first.rows["date"] + later, **columns)
        period = with_standing(first._replace(rows=rows), policy, journal, 0)
        policy = with_shop(policy, period)
        advice = advise(policy, period, price_sheet(policy, period.rows), evaluation, Review(), journal, 0)
        check_what_is_said(advice, brief(evaluation, advice.decision, schema))
        return advice

    run.rows, run.schema, run.end = first.rows, saved.schema, first.end
    return run


def check_what_is_said(advice, said):
    decision, file = advice.decision, advice.changes
    assert (file["new_price"] != file["current_price"]).all()
    if decision.loading:
        assert file["expected_gain"].sum() == pytest.approx(decision.gain_of_changes.estimate, abs=0.08)
        counts = {why: count for why, count in decision.loading.counts.items() if count}
        assert counts == file["why"].value_counts().to_dict()
    if decision.verdict == "adopt":
        assert said.decision.startswith("Change")
        assert file["expected_gain"].sum() > 0
    if file.empty:
        assert "load " not in said.step.lower().replace("nothing to load ", "")
    if not file["why"].str.contains("test").any():
        assert "test" not in " ".join([said.decision, said.step, str(said.figures)]).lower()


def test_the_changes_earn_what_they_promise(decide):
    advice = decide({"test_budget": 0})
    entry, rows = advice.entry, decide.rows.rename(columns={"item": "sku", "stock": "on_hand"})
    rows = rows.assign(cost=rows["unit_cost"])
    gain = true_profit(rows, entry["new_price"]) - true_profit(rows, entry["current_price"])
    assert (set(advice.changes["why"]), advice.decision.verdict) == ({"gain"}, "adopt")
    assert gain.sum() == pytest.approx(entry["expected_gain"].sum(), rel=0.2)
    assert gain.min() > -0.02 * gain.max()


def test_why_tells_a_step_from_a_test_and_says_both_where_both_hold(decide):
    stepped, advice = decide({"test_budget": 0}).entry, decide({"test_budget": 0.2})
    entry = advice.entry
    assert entry["base_price"].equals(stepped["new_price"])
    moved = entry["why"] != ""
    assert entry["why"].str.contains("gain").equals(moved & (stepped["why"] == "gain"))
    assert entry["why"].str.contains("test").equals(moved & (entry["new_price"] != stepped["new_price"]))
    assert advice.decision.loading.steps == entry["why"].str.contains("gain").sum() > 0


def test_in_doubt_only_a_rule_moves_a_price(decide):
    entry = decide({"test_budget": 0, "min_margin": 0.25}, Check.DEMAND_CALIBRATION).entry
    floor = decide.rows["unit_cost"] / 0.75
    assert entry["new_price"].to_numpy() == pytest.approx(
        np.maximum(entry["current_price"], floor), abs=0.011
    )
    assert set(entry["why"]) == {"rule", ""}


def test_nothing_is_loaded_where_the_shelf_price_is_unknown(decide):
    assert decide({"min_margin": 0.25}, Check.AVERAGE_PRICES).changes.empty


def test_a_file_with_no_step_is_not_adopted(decide):
    advice = decide({"hold": list(ITEMS)})
    assert (advice.changes.empty, advice.decision.verdict) == (True, "inconclusive")


@pytest.mark.parametrize(("gain", "test_cost"), [((-1, -2, 0), 9), ((0, -1, 1), 9), ((1, -1, 3), 0)])
def test_a_file_that_may_well_lose_is_not_adopted(shop, gain, test_cost):
    decision = Decision.model_validate(read_json(shop / "out" / at.DECISION))
    loading = decision.loading.model_copy(update={"gain": Interval(*gain), "test_cost": test_cost})
    assert decision.concluded().verdict == "adopt"
    assert decision.model_copy(update={"loading": loading}).concluded().verdict == "inconclusive"


@pytest.mark.parametrize(("cost", "changes"), [(None, False), (0.0, True)])
def test_revenue_is_no_reason_to_change_unless_the_user_wrote_a_cost_of_zero(decide, cost, changes):
    columns = decide.schema.columns.model_copy(update={"unit_cost": cost})
    advice = decide(schema=decide.schema.model_copy(update={"columns": columns}), unit_cost=0.0)
    assert (len(advice.changes) > 0) == changes


@settings(derandomize=True, deadline=None, max_examples=8)
@given(st.sampled_from([0.03, 0.1]), st.sampled_from([None, [0.49, 0.99]]), st.sampled_from([0.002, 0.05]))
def test_steps_and_tests_obey_the_rules_and_the_budget(decide, limit, endings, budget):
    today = np.ceil(decide.rows["item"].map(ITEMS)) - 0.01
    advice = decide(
        {"max_change": limit, "price_endings": endings, "test_budget": budget}, current_price=today
    )
    entry = advice.entry
    assert ((entry["new_price"] / today - 1).abs() <= limit + 1e-9).all()
    assert not endings or set((entry["new_price"] % 1).round(2)) <= set(endings)
    assert advice.decision.loading.test_cost <= budget * (entry["base_forecast"] * entry["base_price"]).sum()


def test_a_test_holds_for_its_spell_and_then_ends_at_its_base_price(decide, tmp_path):
    first = decide({"test_budget": 0.05}).entry
    Journal(tmp_path, decide.end).write(first)
    tested = first["item"] == "fixed"
    assert set(first["why"][tested]) == {"test"}
    running, over = (
        decide({"test_budget": budget}, folder=tmp_path, days=days, current_price=first["new_price"]).entry
        for days, budget in [(7, 0.05), (28, 0)]
    )
    assert running[tested][["new_price", "shift"]].equals(first[tested][["new_price", "shift"]])
    assert set(over["why"][tested]) == {"test over"}
    assert over["new_price"][tested].tolist() == [ITEMS["fixed"]] * 3
    assert set(running["why"][first["shift"].isna()]) <= {""}, "a step is not taken twice, or taken back"


@pytest.mark.parametrize("obstacle", ["cannot be written to", "a longer log", "a DVC experiment"])
def test_a_run_that_cannot_write_the_journal_starts_no_test_and_says_so(
    decide, tmp_path, monkeypatch, obstacle
):
    folder = tmp_path / "journal"
    if obstacle == "cannot be written to":
        folder.touch()
    elif obstacle == "a longer log":
        Journal(folder, pd.Timestamp("2099-01-01")).write(decide({"test_budget": 0}).entry)
    else:
        monkeypatch.setenv("DVC_EXP_NAME", "trying")
    advice = decide({"test_budget": 0.05}, folder=folder)
    assert (set(advice.changes["why"]), len(advice.entry)) == ({"gain"}, 0)
    assert any(obstacle in each and "No test is started" in each for each in advice.decision.cautions)


@pytest.mark.parametrize("stores", [1, 2, 5])
def test_each_line_has_an_even_chance_and_those_that_share_a_price_share_a_draw(stores):
    rows = pd.DataFrame({"item": "a", "date": pd.Timestamp("2025-01-01")}, range(2 * stores))
    item, place = np.zeros(2 * stores, dtype=int), pd.Series(rows.index // 2).astype(str)
    shelf = SimpleNamespace(rows=rows, item=item, date=rows["date"])
    high = np.array([price_tests._draw(shelf, item, place, item + 1.0, seed)[0] for seed in range(300)])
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
