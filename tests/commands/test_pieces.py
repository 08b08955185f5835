"""A large log is learned in pieces."""

import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricelearn import InputError, PriceLearner, learning
from pricelearn.config import Compute, Config, load_config, validate
from pricelearn.demand import sharing
from pricelearn.features.segments import Segments
from pricelearn.logs import reading
from pricelearn.logs.schema import CATEGORY, FAMILY
from pricelearn.logs.tied_segments import Lot
from pricelearn.policy.saved import SavedPolicy
from pricelearn.project import spilling
from pricelearn.project.compute import task_map
from pricelearn.project.runner import run_and_publish
from pricelearn.tables import open_table
from support import FREE, ITEMS, ONE_CURVE, SHOP, in_process, shop_log, true_profit, write_config

SMALL = {"min_segment_rows": 200, "piece_rows": 200, "folds": 2}
LADDER = {"size_ladder": {"family": "brand", "size": "pack"}}


def planned(policy=None, **columns):
    goods = pd.DataFrame({"sku": list("abcdef"), "aisle": list("xxyyzw"), "style": list("pqqrst")})
    goods = goods.assign(brand=[None, None, None, "k", "k", None], pack=["1", "1", "1", "1", "2", "1"])
    log = goods.merge(pd.DataFrame({"day": pd.date_range("2025-01-01", periods=200)}), how="cross")
    log = log.assign(price=1.0 + log.index % 3, units=5 + log.index % 7, zone="north")
    columns |= {"item": "sku", "date": "day", "price": "price", "sales": "units"}
    config = validate(Config, {"columns": columns, "policy": policy or {}, "split": SMALL}, "")
    rows, account = reading.read_log(open_table(log, config.input), config)
    return learning.plan(account, config), rows


@pytest.mark.parametrize(
    ("policy", "columns", "together"),
    [
        ({}, {}, "a b c d e f"),
        ({}, {"category": "aisle"}, "ab cd e f"),
        (LADDER, {"category": "aisle"}, "ab cde f"),
        ({"gaps": [{"item": "a", "to": "f", "at_most": 0.9}]}, {}, "af b c d e"),
        ({"one_price_per": ["style", "zone", "day"]}, {"category": "aisle"}, "abcd e f"),
        ({"one_price_per": ["sku", "day"]}, {"segment": "aisle"}, "a b c d e f"),
        ({"one_price_per": ["day"]}, {}, "abcdef"),
    ],
)
def test_a_log_is_never_cut_through_a_tie(policy, columns, together):
    plan, rows = planned(policy, **columns)
    found = rows["item"].groupby(plan.locate(rows)).unique()
    assert sorted("".join(sorted(items)) for items in found) == together.split()
    assert len(plan) == len(found)


def test_a_new_item_joins_its_ladder_or_else_its_category():
    plan, rows = planned(LADDER, category="aisle")
    piece = dict(zip(rows["item"], plan.locate(rows), strict=True))
    given = [("new", "w", None), ("new", "w", "k"), ("a", "w", None), ("new", "new", None)]
    given = pd.DataFrame(given, columns=["item", CATEGORY, FAMILY], index=[7] * 4)
    assert plan.locate(given).tolist() == [piece["f"], piece["e"], piece["a"], 0]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 1500), min_size=1, max_size=30))
def test_every_lot_is_placed_once_in_a_piece_that_is_neither_tiny_nor_needlessly_large(sizes):
    lots = [Lot(rows={"": size}, names={"item": [str(k)]}) for k, size in enumerate(sizes)]
    whole = Segments.plan({}, 100)
    plan = whole.cut(lots, most=1000, least=100)
    held = [[int(name) for name in piece["item"]] for piece in plan.pieces.values()]
    assert plan == whole or sorted(np.concatenate(held)) == list(range(len(sizes)))
    assert plan == whole or sum(sizes) > 1000
    for piece in held or [range(len(sizes))]:
        assert min(100, sum(sizes)) <= sum(sizes[k] for k in piece) < max(1000, *sizes) + 100


def test_the_shared_prior_covers_another_piece_as_often_as_it_says():
    rng, scores = np.random.default_rng(0), []
    for _ in range(500):
        *others, own = rng.normal(3, 1, 21)
        mean, error = sharing.prior([{"slope": (rng.normal(each, 0.5), 0.5)} for each in others])["slope"]
        scores.append((own - mean) / error)
    assert np.std(scores) == pytest.approx(1, abs=0.12)


def test_a_log_that_is_cleaned_in_shares_gives_the_same_rows(tmp_path, monkeypatch):
    shop_log(days=30).to_parquet(tmp_path / "log.parquet")
    config = load_config(write_config(tmp_path, **SHOP))
    whole = reading.read_log(reading.open_log(config), config)
    for module in (reading, spilling):
        monkeypatch.setattr(module, "CLEANED_AT_ONCE", 200)
    shared = reading.read_log(reading.open_log(config), config)
    run_and_publish(["ingest"], config, tmp_path)
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "data/clean.parquet"), shared.rows)
    assert not shared.rows.equals(whole.rows)
    pd.testing.assert_frame_equal(shared.rows.sort_values("source_row", ignore_index=True), whole.rows)
    assert shared.account.lots == whole.account.lots


def test_a_run_that_stops_refits_no_finished_piece_and_its_policy_prices_them_all(
    tmp_path, monkeypatch, capsys
):
    log = shop_log(days=40).query("sku != 'fixed'")
    log.to_parquet(tmp_path / "log.parquet")
    sections = SHOP | {
        "split": SMALL | {"piece_rows": 250},
        "demand": ONE_CURVE,
        "impute": {"method": "none"},
    }
    sections["policy"] = FREE | {"epochs": 2}
    fit_demand, fitted = learning.fit_demand, []

    def run(names, **changes):
        in_process("stage", *names.split(), write_config(tmp_path, **sections | changes), "--out", tmp_path)

    def stop(segment, config):
        fitted.append(segment.name)
        if len(fitted) in (2, 4):
            raise RuntimeError
        return fit_demand(segment, config)

    monkeypatch.setattr(learning, "fit_demand", stop)
    for changes in ({"demand": {"curves": ["logit"]}}, {}):  # what other settings gave is of no use
        with pytest.raises(RuntimeError):
            run("ingest journal split demand", **changes)
    run("ingest journal split demand impute propensity q_model policy evaluate advise report")
    first, second = fitted[:2]
    assert fitted == [first, second, first, second, second]
    assert "demand: piece 2 of 2" in capsys.readouterr().err
    assert not (tmp_path / ".pricelearn/finished").exists()

    config = load_config(tmp_path / "params.yaml")
    clean = reading.read_log(reading.open_log(config), config)
    in_memory = learning._each_segment(lambda piece, _: piece.encoder.priors, clean, config, learning.in_turn)
    priors = [each.terms.encoder.priors for each in SavedPolicy.load(tmp_path / "models/policy").pricers]
    assert priors == in_memory
    assert [each["slope"][0] for each in priors] == pytest.approx([3, 3], abs=0.5)

    rows = log.tail(12).assign(day=pd.Timestamp("2025-02-10"))
    rows = pd.concat([rows, rows.tail(1).assign(sku="new")], ignore_index=True)
    prices = PriceLearner.load(tmp_path / "models/policy").recommend(rows)
    known, price = rows[:-1], prices["recommended_price"][:-1]
    assert (true_profit(known, price) > true_profit(known, known["sku"].map(ITEMS) * 0.95)).all()
    assert prices["reason"].str.contains("new item").tolist() == [False] * 12 + [True]


def test_large_work_runs_in_other_processes_and_the_death_of_one_is_a_clear_error(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    found = task_map(lambda number: (number, os.getpid()), range(3), Compute(), large=True)
    numbers, processes = zip(*found, strict=True)
    assert numbers == (0, 1, 2)
    assert os.getpid() not in processes
    with pytest.raises(InputError, match="want of memory"):
        task_map(os._exit, [1, 1], Compute(), large=True)
