"""The choice of deals, beside a search of every calendar."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricelearn.features.clock import Clock
from pricelearn.questions.ahead import period_of
from pricelearn.questions.plan.programme import Programme, Targets

ITEMS, PERIODS = 4, 3


def candidates(rng):
    lines = pd.DataFrame(product(range(ITEMS), range(PERIODS)), columns=["group", "period"])
    effects = {"gain": rng.normal(0, 10, len(lines)), "saving": rng.integers(1, 4, len(lines)) * 10.0}
    return lines.assign(deal=lines.index, shelf=lines["group"] % 2, must=False, **effects)


@given(st.integers(0, 10**6), st.booleans())
@settings(max_examples=10, derandomize=True, deadline=None)
def test_it_finds_the_best_calendar_that_keeps_the_limits(seed, counted):
    lines, clash = candidates(np.random.default_rng(seed)), pd.Series([8.0, 3.0])
    every = np.array(list(product([0, 1], repeat=len(lines))))
    grid = every.reshape(-1, ITEMS, PERIODS)
    pairs = (grid[:, :2] * grid[:, 2:]).sum(axis=2)
    worth, saving = every @ lines["gain"] - pairs @ clash, every @ lines["saving"]
    keeps = (grid[..., 1:] + grid[..., :-1] < 2).all(axis=(1, 2)) & (
        (grid.sum(axis=1) == 2).all(axis=1) | (not counted)
    )
    goal = saving[keeps][seed % keeps.sum()]
    keeps &= (saving >= goal) & (saving <= 1.03 * goal)

    chosen = Programme(lines, Targets(np.full(PERIODS, 2.0) if counted else None, goal, 2), clash).chosen()
    (found,) = np.flatnonzero((every == chosen).all(axis=1))
    assert keeps[found]
    assert worth[found] == pytest.approx(worth[keeps].max(), abs=1)


def test_deals_that_must_run_do_so_and_a_limit_out_of_reach_is_missed_by_the_least():
    lines = candidates(np.random.default_rng(0))
    lines["must"] = (lines["group"] == 0) & (lines["period"] < 2)
    chosen = lines[Programme(lines, Targets(np.full(PERIODS, 9.0), None, 4), pd.Series([0.0, 0.0])).chosen()]
    assert chosen.groupby("group").size().tolist() == [2, 1, 1, 1]
    best = lines.query("group > 0").groupby("group")["gain"].max().sum()
    assert chosen.query("group > 0")["gain"].sum() == pytest.approx(best)


@pytest.mark.parametrize(
    ("first", "step", "periods"),
    [
        ("2024-01-29", 7, [-1, 0, 0, 4]),
        ("2024-01-31", 365.25 / 12, [0, 0, 1, 2]),
        ("2024-02-01", 365.25 / 4, [-1, -1, 0, 0]),
    ],
)
def test_an_offer_s_date_belongs_to_the_period_that_it_falls_in(first, step, periods):
    clock = Clock(origin=(pd.Timestamp(first) - pd.Timestamp(0)).days, step=step)
    dates = pd.Series(pd.to_datetime(["2024-01-28", "2024-01-29", "2024-02-04", "2024-03-01"]))
    assert period_of(dates, clock).tolist() == periods
