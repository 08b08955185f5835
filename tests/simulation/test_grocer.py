from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pricelearn import InputError
from pricelearn.simulation.markets.grocer import Grocer

SMALL = Grocer(items=12, stores=2, weeks=40)
EFFECTS = "bend sign depth display switching pull_forward season drift inflation cost_changes sell_outs"
PLAIN = replace(SMALL, **dict.fromkeys(EFFECTS.split(), 0))
laws = pytest.mark.parametrize("law", ["nested_logit", "neighbours"])


def quiet(rows):
    return rows.drop(columns="stock").assign(true_discount=0.0, display=False)


def changed(grocer, rows, where, **columns):
    """Each row's demand after a change to some of them, over that before."""
    after = rows.assign(**{name: rows[name].mask(where, value) for name, value in columns.items()})
    return pd.Series(grocer.demand(after) / grocer.demand(rows), rows.index)


def test_the_log_looks_like_a_grocers():
    grocer = Grocer()
    log = grocer.log()
    assert log.groupby(["item", "date"])["price"].nunique().max() == 1
    shelf = log[log["location"] == "store 000"]
    moved = shelf.groupby("item")["true_regular_price"].diff().fillna(0) != 0
    assert shelf[moved].groupby("item")["date"].diff().min() >= pd.Timedelta(weeks=10)
    assert 2 < moved.sum() / grocer.items < 6
    spell = (~shelf["true_deal"]).groupby(shelf["item"]).cumsum()
    assert set(shelf.groupby(["item", spell])["true_deal"].sum()) == {0, 1, 2, 3}
    assert log["true_deal"].equals(log["price"] < log["true_regular_price"])
    assert 0.02 < (log["true_demand"] > log["stock"]).mean() < 0.1
    today = grocer.week(grocer.weeks)
    miss = today["true_regular_price"] / today["item"].map(grocer.best_prices(grocer.weeks)) - 1
    assert 0.05 < miss.abs().median() < 0.15
    assert min((miss > 0.05).mean(), (miss < -0.05).mean()) > 0.25


def test_with_every_effect_off_it_is_the_textbook_market():
    log, slope = PLAIN.log(), PLAIN.goods.set_index("item")["slope"]
    level = PLAIN.demand(log) * log["price"] ** log["item"].map(slope)
    assert level.to_numpy() == pytest.approx(level.groupby([log["item"], log["location"]]).transform("mean"))
    assert PLAIN.elasticities(log) == pytest.approx(-log["item"].map(slope), rel=1e-5)
    lerner = log.groupby("item")["unit_cost"].mean() * slope / (slope - 1)
    assert PLAIN.best_prices(5).to_numpy() == pytest.approx(lerner, abs=0.0051)
    assert log["sales"].equals(log["true_demand"])


def test_a_deal_sells_more_than_the_same_regular_price():
    grocer = replace(PLAIN, sign=0.2, depth=0.8, display=0.3)
    rows = quiet(grocer.week(3))
    deal = rows.assign(true_regular_price=rows["true_regular_price"] / 0.8, true_discount=0.2, display=True)
    assert grocer.demand(deal) / grocer.demand(rows) == pytest.approx(np.exp(0.2 + 0.3) * 0.8**-0.8)


@pytest.mark.parametrize(("law", "most"), [("nested_logit", {7}), ("neighbours", {1, 2})])
@pytest.mark.parametrize("change", [{"true_discount": 0.2}, {"display": True}])
def test_an_offer_takes_some_of_its_sales_from_the_same_shelf(law, most, change):
    grocer = replace(SMALL, switching_law=law)
    rows = quiet(grocer.week(3))
    ratio = changed(grocer, rows, rows.index == 2, **change)
    losers = rows[ratio < 1 - 1e-12]
    assert len(losers) in most
    assert (losers[["category", "location"]] == rows.loc[2, ["category", "location"]]).all(axis=None)
    extra = (ratio - 1) * grocer.demand(rows)
    assert 0.05 < -extra[losers.index].sum() / extra[2] < 0.6


@pytest.mark.parametrize(("shape", "lags"), [("inventory", [1, 2]), ("delayed", [2, 3])])
def test_a_deal_is_followed_by_a_dip(shape, lags):
    grocer = replace(PLAIN, items=1, stores=1, pull_forward=0.2, pull_forward_shape=shape)
    rows = quiet(grocer.log())
    extra = changed(grocer, rows, rows.index == 10, true_discount=0.3) - 1
    assert list(extra.index[extra < 0] - 10) == lags
    assert -extra[extra < 0].sum() / extra[10] == pytest.approx(0.2, rel=0.15)


@laws
@pytest.mark.parametrize("deals", [False, True])
def test_no_small_change_improves_the_best_prices(law, deals):
    grocer = replace(SMALL, switching_law=law)
    rows = grocer.log().drop(columns="stock") if deals else quiet(grocer.log())
    best = grocer.best_prices(range(grocer.weeks), deals)

    def profit(prices):
        return grocer.profit(rows.assign(true_regular_price=rows["item"].map(prices))).sum()

    moves = [best.mask(best.index == item, best * step) for item in best.index for step in (0.99, 1.01)]
    assert profit(best) > max(map(profit, moves))


@laws
def test_the_elasticity_is_that_of_one_price_alone(law):
    grocer = replace(SMALL, switching_law=law)
    rows = grocer.week(7)
    dearer = 1.0001 * rows["true_regular_price"]
    slow = [changed(grocer, rows, rows.index == k, true_regular_price=dearer)[k] for k in rows.index]
    assert grocer.elasticities(rows) == pytest.approx(np.log(slow) / np.log(1.0001), rel=1e-3)


def test_the_log_continues_under_other_prices_with_the_same_luck():
    longer = replace(SMALL, weeks=45).log().drop(columns="true_grocer")
    weeks = pd.concat([SMALL.log(), *map(SMALL.week, range(40, 45))], ignore_index=True)
    pd.testing.assert_frame_equal(weeks.drop(columns="true_grocer"), longer)
    own = SMALL.week(40)
    prices = own.set_index(["item", "location"])["true_regular_price"]
    raised = prices.index.get_level_values("location") == "store 001"
    other = SMALL.week(40, prices.mask(raised, (1.1 * prices).round(2)))
    pd.testing.assert_frame_equal(other[~raised], own[~raised])
    assert (other["true_demand"] <= own["true_demand"]).all()
    assert other["true_demand"][raised].sum() < 0.9 * own["true_demand"][raised].sum()


def test_regular_prices_can_be_frozen_or_just_moved_to_their_best():
    assert replace(SMALL, frozen=True).log().groupby("item")["true_regular_price"].nunique().max() == 1
    grocer = replace(SMALL, moved_to_best=3)
    assert grocer.week(36)["price"].equals(SMALL.week(36)["price"])
    for rows in map(grocer.week, (37, 39, 60)):
        assert rows["true_regular_price"].tolist() == rows["item"].map(SMALL.best_prices(37)).tolist()
    assert Grocer.of(grocer.log()) == grocer


def test_rows_that_it_cannot_sell_are_refused():
    with pytest.raises(InputError, match="no date 2027"):
        SMALL.week(160)
    with pytest.raises(InputError, match="no `true_regular_price`"):
        SMALL.week(40, SMALL.best_prices(40)[1:])
