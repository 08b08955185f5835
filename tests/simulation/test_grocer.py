from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pricelearn import InputError
from pricelearn.simulation.markets.grocer import Grocer

SMALL = Grocer(items=12, stores=2, weeks=40)
EFFECTS = "bend sign depth display switching pull_forward season drift inflation cost_changes sell_outs"
PLAIN = replace(SMALL, **dict.fromkeys(EFFECTS.split(), 0))
LEAVING = replace(SMALL, leaving=1.5, patience=8)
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


def test_shoppers_leave_and_come_as_households_with_limits_do():
    """The slow reference follows each household. Only the second store changes its prices."""
    rng, rows = np.random.default_rng(0), quiet(LEAVING.log())
    level = np.repeat([1.0, 1.2, 0.85, 1.0], 10)
    limit = np.exp(rng.logistic(0, 1 / (2 * LEAVING.leaving), 200_000))
    here, counted = limit > 1, []
    for dearness in level:
        counted.append(2 * here.mean())
        here = np.where(rng.random(len(limit)) < 1 / LEAVING.patience, limit > dearness, here)
    week, moved = rows.groupby("date").ngroup(), rows["location"] == "store 001"
    rows["true_regular_price"] *= np.where(moved, level[week], 1)
    shoppers = LEAVING.shoppers(rows)
    assert shoppers == pytest.approx(np.where(moved, np.array(counted)[week], 1), abs=0.01)
    assert shoppers.min() < 0.85 and shoppers.max() > 1.1
    assert LEAVING.demand(rows) == pytest.approx(shoppers * SMALL.demand(rows))


def test_an_item_counts_in_the_basket_by_what_is_spent_on_it():
    grocer = replace(LEAVING, stores=1, patience=1, pull_forward=0)
    rows = quiet(grocer.log())
    spent = (grocer.demand(rows) * rows["true_regular_price"])[: grocer.items]
    rows.loc[3, "true_regular_price"] *= 1.5
    dearness = 1 + 0.5 * spent[3] / spent.sum()
    assert grocer.shoppers(rows)[:: grocer.items][:3] == pytest.approx([1, 2 / (1 + dearness**3), 1])


def test_a_week_remembers_the_prices_of_its_past():
    log, dear = LEAVING.log(), 1.2 * LEAVING.best_prices(40)
    pd.testing.assert_frame_equal(LEAVING.week(40, past=log), LEAVING.week(40))
    for number in range(40, 44):
        log = pd.concat([log, LEAVING.week(number, dear, past=log)], ignore_index=True)
    assert log["true_demand"].equals(LEAVING.sell(log)["true_demand"])
    assert log["true_demand"].tail(len(dear) * 2).sum() < 0.95 * LEAVING.week(43, dear)["true_demand"].sum()


def settled(grocer, prices):
    """The last week's profit, of households that review at once and have seen `prices(rows)` before."""
    grocer = replace(grocer, patience=1)
    rows = quiet(pd.concat([grocer.week(0), grocer.week(1)]))
    return grocer.profit(rows.assign(true_regular_price=prices(rows)))[len(rows) // 2 :].sum()


@pytest.mark.parametrize("leaving", [0.5, 2])
@pytest.mark.parametrize("seed", range(3))
def test_the_shops_own_level_is_about_the_best_in_the_long_run_and_too_low_in_the_short(leaving, seed):
    grocer, levels = Grocer(24, 1, 1, seed, leaving=leaving), np.linspace(0.9, 1.1, 11)
    lasting = [settled(grocer, lambda rows, k=k: k * rows["true_regular_price"]) for k in levels]
    assert levels[np.argmax(lasting)] == pytest.approx(1, abs=0.041)
    rows = quiet(grocer.week(0))
    dearer = rows.assign(true_regular_price=1.05 * rows["true_regular_price"])
    assert grocer.profit(dearer).sum() > 1.01 * grocer.profit(rows).sum()


def test_the_best_prices_count_the_shoppers_who_leave():
    grocer = replace(PLAIN, leaving=1, switching=0.25, frozen=True)  # whose weeks are all alike
    best = grocer.best_prices(1)
    moves = [best.mask(best.index == item, best * step) for item in best.index for step in (0.99, 1.01)]
    at_best, *others = (settled(grocer, lambda rows, p=p: rows["item"].map(p)) for p in [best, *moves])
    assert at_best > max(others)


def test_rows_that_it_cannot_sell_are_refused():
    with pytest.raises(InputError, match="no date 2027"):
        SMALL.week(160)
    with pytest.raises(InputError, match="no `true_regular_price`"):
        SMALL.week(40, SMALL.best_prices(40)[1:])
