from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pricelearn.features.memory import RECENT

from pricelearn.features.context import with_context, without_context
from pricelearn.features.moving import MovingSums
from support import generated, prepared


@cache
def drifting_shop():
    """With gaps, sell-outs, competing items and several stores, in no order."""
    _, log = generated("shop", 6500)
    table = log.table[log.table["date"] < "2024-09"].sample(frac=0.9, random_state=0)
    return prepared(table, log.columns)


def inputs(encoder, table):
    table = without_context(table)
    rows = encoder.encode(with_context(table, encoder.context.observe(table, encoder.plain(table)).columns))
    return np.column_stack([rows.inputs, rows.codes, *rows.usual, rows.lift(rows.price)])


@settings(derandomize=True, deadline=None, max_examples=12)
@given(st.integers(0, 1500), st.sampled_from([0, 400]))
def test_a_rows_sales_change_no_input_of_its_own_period_or_before(row, sales):
    table, encoder, _ = drifting_shop()
    changed = table.copy()
    changed.loc[row, ["sales", "stockout"]] = table["sales"][row] + 1 if sales else 0, bool(sales)
    differs = (inputs(encoder, table) != inputs(encoder, changed)).any(axis=1)
    later = table["date"] > table["date"][row]
    assert not differs[~later].any()
    own = later & (table["item"] == table["item"][row]) & (table["location"] == table["location"][row])
    assert differs[own].all()


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 9), st.floats(-5, 5)), min_size=1, max_size=25))
def test_fading_sums_match_their_definition(entries):
    key, period, value = map(np.array, zip(*entries, strict=True))
    decays = [0.0, 0.6, 1.0]
    found = MovingSums.empty(decays, 1, 3).scan(key, period.astype(float), value[:, None])[..., 0]
    for row, (own, now, _) in enumerate(entries):
        earlier = [(now - then - 1, amount) for other, then, amount in entries if other == own and then < now]
        assert found[row] == pytest.approx(
            [sum(d**idle * v for idle, v in earlier) for d in decays], abs=1e-9
        )


def test_a_context_brought_up_to_date_is_the_one_that_training_saw():
    table, encoder, _ = drifting_shop()
    table = without_context(table)
    last, context = table["date"] == table["date"].max(), encoder.context
    whole = context.observe(table, encoder.plain(table)).columns
    # The second part repeats the first, as a fresh export does.
    for part in (table[table["date"] < "2024-05"], table[~last]):
        context = context.observe(part, encoder.plain(part)).latest
    recalled = context.recall(table[last].drop(columns=["sales", "price"]))
    for name in (*RECENT, "usual", "usual noise", "remembered", "previous"):
        assert recalled[name] == pytest.approx(whole[name][last], rel=1e-4, abs=1e-5), name


def test_the_context_fades_with_the_horizon_and_a_new_series_has_none():
    table, _, latest = drifting_shop()
    last = without_context(table[table["date"] == table["date"].max()])
    size = [
        np.abs(latest.recall(last.assign(date=last["date"] + pd.Timedelta(weeks=weeks)))["recent 4"]).mean()
        for weeks in (1, 10, 60)
    ]
    assert size[0] > 1.3 * size[1] > 100 * size[2]
    opened = latest.recall(last.assign(location="new", date=last["date"] + pd.Timedelta(weeks=1)))
    assert np.isinf(opened["usual noise"]).all()
    assert not opened["recent 4"].any()
    assert opened["elsewhere 4"].all()


@pytest.mark.parametrize("step", ["D", "W-WED", "MS", "ME"])
def test_recent_demand_allows_for_prices_and_sell_outs_at_any_step(step):
    rng = np.random.default_rng(0)
    dates, series = pd.date_range("2020-01-01", periods=40, freq=step), 60
    log = pd.MultiIndex.from_product([range(series), dates], names=["item", "date"]).to_frame(index=False)
    level = np.exp(3 + rng.normal(0, 0.15, (series, 40)).cumsum(axis=1)).ravel()
    price = rng.lognormal(0, 0.2, len(log))
    stock = np.ceil(rng.lognormal(3.6, 0.7, len(log)))
    log = log.assign(price=price, stock=stock, sales=np.minimum(rng.poisson(level * price**-3), stock))
    roles = {name: name for name in log} | {"reference_price": 1.0}
    table, encoder, _ = prepared(log, roles)
    assert (encoder.context.clock.periods(table) == np.tile(np.arange(40), series)).all()
    assert encoder.context.pilot.weights[-1] == pytest.approx(-3, abs=0.25)
    found, told = encoder.context.observe(table, encoder.plain(table)).demand, log["date"] > dates[4]
    error = np.log(found.expected / (level * price**-3))[told]
    lagged = np.log((log["sales"].shift() + 0.5) / level)[told]
    assert abs(error.mean()) < 0.08
    assert error.std() < 0.55 * lagged.std()


@pytest.mark.parametrize(
    ("source", "borrowing", "switching"),
    [("stockpiling", 1.4, 0), ("category", 0, 2.5), ("reacting", 0, 0), ("grocery", 0, 0)],
)
def test_spillover_is_found_where_it_is_and_nowhere_else(source, borrowing, switching):
    _, log = generated(source, 12_000)
    pilot = prepared(log.table, log.columns | {"category": "category"}).encoder.context.pilot
    assert pilot.borrowing.size == pytest.approx(borrowing, rel=0.15)
    assert pilot.switching.size == pytest.approx(switching, rel=0.15)


def test_history_can_be_turned_off():
    _, log = generated("stockpiling", 700)
    table, encoder, latest = prepared(log.table, log.columns, split={"history": False})
    assert latest is None
    assert encoder.encode(table).usual is None


@pytest.mark.parametrize("cause", ["selling out", "an outage"])
def test_the_hours_tell_lost_demand_when_mornings_are_busy(cause):
    rng = np.random.default_rng(1)
    item, day = np.divmod(np.arange(6000), 60)
    level, busy = rng.lognormal(2.5, 0.5, 100)[item], np.exp(-np.linspace(0, 1.5, 16))
    so_far = rng.poisson(np.outer(level * rng.gamma(12, 1 / 12, 6000), busy / busy.sum())).cumsum(axis=1)
    if cause == "selling out":
        stock = np.ceil(1.2 * level * rng.lognormal(0, 0.4, 6000))
        hours = (so_far >= stock[:, None]).sum(axis=1)
        sales = np.minimum(so_far[:, -1], stock)
    else:
        hours = rng.integers(1, 14, 6000) * (rng.random(6000) < 0.4)
        sales = so_far[np.arange(6000), 15 - hours]
    date = pd.Timestamp("2025-01-01") + pd.to_timedelta(day, "D")
    log = pd.DataFrame({"item": item, "date": date, "price": 1.0, "sales": sales, "stockout_hours": hours})
    table, encoder, _ = prepared(log, {name: name for name in log} | {"open_hours": 16})
    lost = encoder.context.observe(table, encoder.plain(table)).demand.demand - sales
    truth, even = so_far[:, -1] - sales, level * hours / 16
    assert lost.sum() == pytest.approx(truth.sum(), rel=0.15)
    assert np.abs(lost - truth).sum() < np.abs(even - truth).sum()
