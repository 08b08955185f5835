"""Stores that keep the shop's own prices: which they are, and what is measured against them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pricelearn import InputError
from pricelearn.config import Config, Policy
from pricelearn.experiments.control_stores import earned_over_control
from pricelearn.logs.rule_checks import check_rules
from stand_in import START, WEEK, Shop, schema


def chain(folder, stores=8):
    shelf = {(item, f"s{k}"): 10.0 + k for item in "ab" for k in range(stores)}
    shop = Shop(folder, shelf, dict.fromkeys(shelf, 5.0))
    shop.sell(15)
    return shop


def control_of(shop, setting):
    lines = shop.run(step=1.05, control=setting)
    assert set(lines["why"][lines["control"] == 1]) == {""}
    return set(lines.query("control == 1").index.get_level_values("location"))


def series_in(stores):
    return [(item, store) for item in "ab" for store in stores]


def test_the_control_gets_no_line_and_stays_the_same_as_stores_come_and_go(tmp_path):
    shop = chain(tmp_path)
    control = control_of(shop, 0.375)
    others = sorted({store for _, store in shop.shelf} - control)
    assert len(control) == 3
    shop.shelf = {series: 30 - price for series, price in shop.shelf.items()}  # and so their sizes change
    shop.sell(without=series_in([min(control)]))
    assert control_of(shop, 0.375) == control
    shop.sell(60, without=series_in(others[:3]))
    assert control_of(shop, 0.375) == control
    shop.sell(60, without=series_in([min(control)]))
    assert control_of(shop, 0.375) == control - {min(control)}
    for series in series_in(["new 1", "new 2", "new 3"]):
        shop.shelf[series], shop.costs[series] = 9.99, 5.0
    shop.sell()
    assert [store[:3] for store in control_of(shop, 0.375) ^ control] == ["new"]


def test_a_larger_share_adds_stores_and_a_run_without_any_forgets_none(tmp_path):
    shop = chain(tmp_path)
    control = control_of(shop, 0.25)
    shop.run()
    shop.sell()
    assert shop.run(control=0.25, seed=5).query("control == 1").index.unique("location").isin(control).all()
    larger = control_of(shop, 0.5)
    assert (len(larger), control < larger) == (4, True)


def test_a_store_that_joins_the_control_gets_its_own_prices_back(tmp_path):
    shop = chain(tmp_path)
    own = dict(shop.shelf)
    shop.load(shop.run(step=1.1))
    shop.sell()
    shop.load(shop.run(control=["s1", "s2"]))
    assert {store for (item, store), price in shop.shelf.items() if price == own[item, store]} == {"s1", "s2"}


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        (0.1, "keeps 1 of the log's 6 locations"),
        (0.9, "keeps 5 of the log's 6 locations"),
        (["store 1"], "keeps 1 of"),
        (["store 1", "stor 2"], "`stor 2`, which is no location of the log. Did you mean `store 2`"),
    ],
)
def test_a_control_that_cannot_be_is_refused_before_any_fit(setting, words):
    rows = pd.DataFrame({"item": "a", "location": [f"store {k}" for k in range(6)], "price": 1.0})
    with pytest.raises(InputError, match=words):
        check_rules([rows], schema(), Policy(control=setting))


def test_a_control_needs_locations():
    columns = Config(columns={"price": "price", "sales": "sales", "date": "date"}).columns
    with pytest.raises(InputError, match=r"`policy\.control` needs `columns\.location`"):
        check_rules([], schema().model_copy(update={"columns": columns}), Policy(control=0.3))


@pytest.mark.parametrize("zone", [1, 4])
def test_what_was_earned_over_the_control_covers_the_truth(zone):
    """Stores differ in size, zones wander, the chain has seasons, and some exports are missing."""
    rng, stores, weeks, found = np.random.default_rng(0), 18 * zone, 26, []
    lines = pd.MultiIndex.from_product(
        [START + WEEK * np.arange(weeks), range(stores)], names=["date", "location"]
    ).to_frame(index=False)
    lines["place"], since = lines["location"] // zone, (np.arange(weeks) >= 13)[:, None]
    for _ in range(200):
        control = rng.permutation(18).repeat(zone) < 6
        wander = rng.normal(0, 0.01, (weeks, 18)).cumsum(axis=0).repeat(zone, axis=1)
        wander += rng.normal(0, 0.05, (weeks, stores))
        usual = rng.lognormal(8, 0.5, stores) * rng.lognormal(0, 0.2, (weeks, 1)) * np.exp(wander)
        lost = -0.06 * usual * (since & ~control)
        profits = lines.assign(
            profit=(usual + lost).ravel(), control=np.where(since, control, np.nan).ravel()
        )
        sent = rng.random(len(lines)) > 0.03
        found.append([lost.ravel()[sent].sum(), *earned_over_control(profits[sent])])
    truth, estimate, low, high = np.array(found).T
    assert 0.92 <= np.mean((low < truth) & (truth < high)) <= 0.99
    assert np.mean(estimate / truth) == pytest.approx(1, abs=3 * stats.sem(estimate / truth))
    assert np.mean(high < 0) > 0.5
