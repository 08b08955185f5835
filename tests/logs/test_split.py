import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricelearn import InputError
from pricelearn.config import Split
from pricelearn.features.encode import Encoder
from pricelearn.features.partition import HOLDOUT, assign_parts
from pricelearn.features.segments import Segments


def panel(days, items):
    keys = [pd.date_range("2025-01-01", periods=days), [f"item {k}" for k in range(items)]]
    table = pd.MultiIndex.from_product(keys, names=["date", "item"]).to_frame(index=False)
    return table.assign(price=2.0, sales=1.0, stockout=False)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(30, 300), st.integers(4, 9), st.integers(2, 5), st.integers(0, 99))
def test_parts_follow_time_and_no_date_straddles_a_part_or_fold(days, items, folds, seed):
    rows = assign_parts(
        panel(days, items).sample(frac=1, random_state=seed), Split(folds=folds, seed=seed), "log"
    )
    assert rows.sort_values("date")["part"].is_monotonic_increasing
    assert (rows.groupby("date")[["part", "fold"]].nunique() == 1).all(axis=None)
    assert ((rows["fold"] == folds) == (rows["part"] == HOLDOUT)).all()
    assert rows["fold"].nunique() == folds + 1
    assert (rows["part"] == HOLDOUT).mean() == pytest.approx(0.2, abs=0.04)


def test_a_log_that_always_sells_out_is_refused():
    with pytest.raises(InputError, match="sold out"):
        assign_parts(panel(50, 4).assign(stockout=True), Split(), "log")


@settings(derandomize=True, deadline=None)
@given(st.dictionaries(st.text(min_size=1, max_size=2), st.integers(1, 900), min_size=1, max_size=8))
def test_every_segment_is_placed_once_and_none_is_left_too_small(rows):
    plan = Segments.plan(rows, 300)
    assert sorted(value for members in plan.members for value in members) == sorted(rows)
    assert len(plan) == 1 or min(sum(rows[value] for value in members) for members in plan.members) >= 300


def test_missing_unseen_and_extreme_values_are_encoded_within_the_range_seen():
    log = panel(30, 4).assign(heat=np.linspace(0, 30, 120), colour=["red", "blue"] * 60)
    encoder = Encoder.fit(log, ["heat"], ["colour"])
    seen = encoder.encode(log)
    new = encoder.encode(log[:3].assign(heat=[np.nan, 1e9, 5], colour=["green", None, "red"], item="other"))
    assert np.abs(new.inputs.numeric).max() <= np.abs(seen.inputs.numeric).max()
    assert new.inputs.codes[:, list(encoder.vocabularies).index("feature colour")].tolist() == [0, 0, 2]
    assert not new.has_reference.any()


def test_segments_that_share_a_price_are_planned_as_one():
    plan = Segments.plan({"a": 300, "b": 300, "c": 900, "d": 800}, 500, tied=[["a", "b"]])
    assert (plan.members, plan.pool) == ([["c"], ["d"], ["a", "b"]], None)
