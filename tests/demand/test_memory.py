"""What a row's forecast owes to earlier periods and to other rows."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricelearn.censoring.imputation import impute
from pricelearn.config import Impute
from pricelearn.demand.fitting import fit_demand, with_baseline
from pricelearn.demand.scatter import Noise, Sold
from pricelearn.features.context import CHARGED, DECAYS, Context, without_context
from pricelearn.features.moving import MovingSums
from pricelearn.features.shelf_index import Shelves
from support import generated, modelled, prepared

pytestmark = pytest.mark.xdist_group("memory")
OWN, ITEM = 1, 4  # columns of `recent`, with a half-life of four periods


@cache
def drifting_shop():
    """With gaps, sell-outs, competing items and several stores, in no order. The models have seen no row."""
    _, log = generated("shop", 6500)
    table, encoder = prepared(
        log.table[log.table["date"] < "2024-09"].sample(frac=0.9, random_state=0), log.columns
    )
    settings = encoder.context.model_dump(include={"clock", "history", "deals", "promotions", "shelf_size"})
    settings["changes"] = MovingSums.empty(DECAYS, 3 + len(settings["promotions"]))
    blank = Context(**settings, series=encoder.context.series, items=encoder.context.items).place(table)[1]
    blank.shelves = Shelves(spend=encoder.context.shelves.spend, units=encoder.context.shelves.units)
    return (
        without_context(table),
        encoder.model_copy(update={"context": blank}),
        fit_demand(table, encoder, 0),
    )


def in_training(table):
    _, encoder, model = drifting_shop()
    encoder, table = encoder.having_seen(table)
    model, table = with_baseline(model, encoder, table)
    return model.inform(encoder.encode(table), table)


def after(*parts):
    """How a table to price is encoded, once these parts of the log have been seen."""
    _, encoder, model = drifting_shop()
    for part in parts:
        encoder, fresh = encoder.having_seen(part)
        model = model.having_seen(encoder.encode(fresh), fresh)
    return lambda table: model.inform(encoder.encode(table), table)


def inputs(table):
    rows = in_training(table)
    return np.column_stack(
        [
            rows.inputs.matrix,
            rows.inputs.codes,
            *rows.context.usual,
            *rows.context.lagged,
            *rows.deal,
            rows.lift(rows.price),
        ]
    )


@settings(derandomize=True, deadline=None, max_examples=12)
@given(st.integers(0, 1500), st.sampled_from([0, 400]))
def test_a_rows_sales_change_no_input_of_its_own_period_or_before(row, sales):
    table = drifting_shop()[0]
    changed = table.copy()
    changed.loc[row, ["sales", "stockout"]] = table["sales"][row] + 1 if sales else 0, bool(sales)
    differs = (inputs(table) != inputs(changed)).any(axis=1)
    later = table["date"] > table["date"][row]
    assert not differs[~later].any()
    own = later & (table["item"] == table["item"][row]) & (table["location"] == table["location"][row])
    assert differs[own].all()


def test_a_history_brought_up_to_date_is_the_one_that_training_saw():
    table = drifting_shop()[0]
    last = (table["date"] == table["date"].max()).to_numpy()
    asked = table[last].drop(columns="sales").assign(**{CHARGED: True})
    # The second part repeats the first, as a fresh export does.
    updated, at_once = (
        after(table[table["date"] < "2024-05"], table[~last])(asked),
        after(table[~last])(asked),
    )
    trained = in_training(table.assign(fold=3)).take(last)
    assert updated.inputs.recent == pytest.approx(at_once.inputs.recent, abs=4e-3)
    assert np.array(updated.context.usual) == pytest.approx(np.array(at_once.context.usual), abs=1e-3)
    assert updated.context.lagged.remembered == pytest.approx(trained.context.lagged.remembered, abs=1e-5)
    # In training, how far recent sales are trusted depends a little on the row's own price.
    assert np.abs(updated.context.usual.log_level - trained.context.usual.log_level).mean() < 0.015


def test_the_history_fades_with_the_horizon_and_a_new_series_has_none():
    table = drifting_shop()[0]
    encode, last = after(table), table[table["date"] == table["date"].max()].drop(columns="sales")
    soon, later, distant = (
        encode(last.assign(date=last["date"] + pd.Timedelta(weeks=weeks))) for weeks in (1, 10, 200)
    )
    size = [np.abs(rows.inputs.recent[:, OWN]).mean() for rows in (soon, later, distant)]
    assert size[0] > 1.3 * size[1] > 100 * size[2]
    opened = encode(last.assign(location="new", date=last["date"] + pd.Timedelta(weeks=1)))
    assert opened.context.usual.noise.min() > soon.context.usual.noise.max()
    assert not opened.inputs.recent[:, OWN].any()
    assert opened.inputs.recent[:, ITEM].all()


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
    model, _, rows = modelled(log, roles)
    assert (rows.context.place.period == np.tile(np.arange(40), series)).all()
    assert np.median(model.slope(rows)) == pytest.approx(3, abs=0.25)
    told = log["date"] > dates[4]
    error = np.log(model.at(rows).demand(rows.price) / (level * price**-3))[told]
    lagged = np.log((log["sales"].shift() + 0.5) / level)[told]
    assert abs(error.mean()) < 0.08
    assert error.std() < 0.55 * lagged.std()


def test_a_day_that_sold_out_far_below_its_forecast_does_not_confirm_it():
    noise, mean, shape = Noise(unit=1), np.full(3, 100.0), np.full(3, 25.0)
    sold = Sold(np.array([30.0, 150, 30]), np.array([True, True, False]), np.full(3, np.nan))
    demand, weight = noise.shown(sold, mean, shape, noise.errors(sold, mean, shape))
    assert weight[0] < 0.01 < 0.5 < weight[1]
    assert demand[1] > 150
    assert (demand[2], weight[2]) == (30, 1)


@pytest.mark.parametrize(
    ("source", "borrowing", "switching"),
    [("stockpiling", 1.4, 0), ("category", 0, 2.5), ("reacting", 0, 0), ("grocery", 0, 0)],
)
def test_spillover_is_found_where_it_is_and_nowhere_else(source, borrowing, switching):
    _, log = generated(source, 12_000)
    *_, rows = modelled(log.table, log.columns | {"category": "category"})
    assert rows.pull.borrowing == pytest.approx(borrowing, rel=0.15)
    assert (rows.cross.switching.mean() if rows.cross else 0) == pytest.approx(switching, rel=0.15)


@pytest.mark.parametrize("by_units", [0, 1])
def test_the_log_shows_whether_shoppers_switch_by_spend_or_by_units(by_units):
    rng, listed = np.random.default_rng(0), np.array([1.0, 2, 4, 8])
    ratio, weight = rng.lognormal(0, 0.15, (100, 6, 4)), listed ** (1 - by_units)
    index = (ratio**-3 @ weight / weight.sum())[..., None] ** (-1 / 3)
    dates = pd.date_range("2024-01-01", periods=100, freq="7D")
    keys = pd.MultiIndex.from_product([dates, range(6), range(4)], names=["date", "location", "item"])
    log = keys.to_frame(index=False).assign(
        category="a",
        price=(listed * ratio).ravel(),
        sales=rng.poisson(40 * ratio**-4 * index**2.5).ravel(),
    )
    model, *_ = modelled(log, {name: name for name in log})
    assert model.of("by_units")[0] == pytest.approx(by_units, abs=0.2)


def test_history_can_be_turned_off():
    _, log = generated("stockpiling", 700)
    *_, rows = modelled(log.table, log.columns, split={"history": False})
    assert (rows.inputs.recent.size, rows.context.lagged.remembered.size, rows.pull) == (0, 0, None)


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
    model, _, rows = modelled(log, {name: name for name in log} | {"open_hours": 16})
    lost = impute(rows, model, Impute(trees=5), 0).lost
    truth, even = so_far[:, -1] - sales, level * hours / 16
    assert lost.sum() == pytest.approx(truth.sum(), rel=0.15)
    assert np.abs(lost - truth).sum() < np.abs(even - truth).sum()
