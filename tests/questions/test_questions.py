"""The manager's three questions, on a grocer whose truth is known."""

import warnings

import numpy as np
import pandas as pd
import pytest

from pricelearn import InputError, PriceLearner
from pricelearn.simulation.markets.grocer import COLUMNS, Grocer
from support import ROOT, in_process, near

pytestmark = pytest.mark.xdist_group("questions")
GROCER = Grocer(items=24, stores=4, seed=1)
ITEM = GROCER.goods["item"][0]


@pytest.fixture(scope="module")
def learner():
    return PriceLearner(columns=COLUMNS).fit(GROCER.log())


def today(weeks):
    """The weeks after the log, at its last regular prices and with no deal."""
    last = GROCER.week(GROCER.weeks - 1).set_index(["item", "location"])["true_regular_price"]
    rows = [GROCER.week(GROCER.weeks + k, last, deals=False).drop(columns="stock") for k in range(weeks)]
    return pd.concat(rows, ignore_index=True)


def test_elasticities_cover_the_truth_and_say_what_they_rest_on(learner):
    rows, found = today(1), learner.elasticities_.set_index("item")
    truth = pd.Series(GROCER.elasticities(rows)).groupby(rows["item"]).mean()
    # Items share much of their error, so coverage is measured over many shops, in benchmarks/.
    assert near(found[["elasticity", "low", "high"]].mean(), truth.mean(), width=2)
    assert truth.corr(found["elasticity"]) > 0.6
    assert set(found["rests_on"]) <= {"its price changes", "its deals", "its category"}


def test_past_deals_add_the_units_that_they_truly_did(learner):
    log, deals = GROCER.log(), learner.deals_
    extra = 0
    for item, rows in log[log["true_deal"]].groupby("item"):
        own = log[log["item"] == item].assign(true_discount=0.0, display=False)
        extra += (rows["sales"] - pd.Series(GROCER.demand(own), own.index)[rows.index]).sum()
    net = deals["extra_units"].sum() - deals["units_from_later_periods"].sum()
    assert net < deals["extra_units"].sum()
    assert deals["extra_units"].sum() == pytest.approx(extra, rel=0.1)
    parts = deals.eval("margin_on_extra_units - discount_given - profit_from_other_items")
    assert (parts - deals["profit_from_later_periods"]).to_numpy() == pytest.approx(
        deals["extra_profit"], abs=0.05
    )


def test_a_deal_is_forecast_with_its_neighbours_and_the_weeks_after(learner):
    found = learner.forecast(
        pd.DataFrame([{"item": ITEM, "discount": "25%", "periods": 2, "display": "yes"}])
    )
    rows = today(10)
    on = (rows["item"] == ITEM) & (rows["date"] <= rows["date"].min() + pd.Timedelta(weeks=1))
    planned = rows.assign(true_discount=0.25 * on, display=on)
    lines = found.groupby("line")[["expected_sales", "current_sales"]].sum()
    assert (found["line"] == "changed").sum() == on.sum()
    lift = GROCER.demand(planned)[on].sum() / GROCER.demand(rows)[on].sum()
    assert lines.eval("expected_sales / current_sales")["changed"] == pytest.approx(lift, rel=0.2)
    assert (lines["expected_sales"] < lines["current_sales"])[["later", "neighbour"]].all()
    truth = (GROCER.profit(planned) - GROCER.profit(rows)).sum()
    assert near(found.attrs["total"]["extra_profit"], truth, width=1.75 * GROCER.profit(rows)[on].sum())
    assert found.attrs["total"]["extra_profit"]["estimate"] == pytest.approx(truth, rel=1 / 3)


def test_a_table_that_changes_nothing_gains_nothing(learner):
    found = learner.forecast(today(1)[["date", "item", "location"]])
    assert found["expected_profit"].equals(found["current_profit"])
    assert found["expected_sales"].sum() == pytest.approx(GROCER.demand(today(1)).sum(), rel=0.1)


def test_a_plan_sells_no_more_than_the_stock_that_it_gives(learner):
    plan = pd.DataFrame([{"item": ITEM, "discount": 0.25}])
    free, short = (learner.forecast(each).query("line == 'changed'") for each in (plan, plan.assign(stock=3)))
    assert free["expected_sales"].min() > 10
    assert short["expected_sales"].to_numpy() == pytest.approx(3, abs=0.05)
    assert short["expected_revenue"].to_numpy() == pytest.approx(3 * short["price"], rel=0.02)


def test_a_rise_in_costs_takes_its_share_and_repricing_wins_some_back(learner, tmp_path):
    found = learner.forecast(cost_rise=0.1)
    cost = found["current_revenue"] - found["current_profit"]
    assert found["extra_profit"].to_numpy() == pytest.approx(-0.1 * cost, abs=0.02)
    assert found["repriced_profit"].sum() > found["expected_profit"].sum()
    assert found["repriced_price"].mean() > learner.forecast(cost_rise=0)["repriced_price"].mean()
    learner.save(tmp_path / "policy")
    printed = in_process("forecast", tmp_path / "policy", "--cost-rise", 0.1, "--out", tmp_path / "out.csv")
    assert "Once repriced" in printed
    assert pd.read_csv(tmp_path / "out.csv")["repriced_price"].tolist() == found["repriced_price"].tolist()


@pytest.mark.parametrize(
    ("change", "words"),
    [({"discount": 0.8}, "no deal as deep"), ({"regular_price": 7.99}, "no regular price like this")],
)
def test_a_scenario_unlike_the_log_gets_a_warning(learner, change, words):
    with pytest.warns(RuntimeWarning, match=f"{words}.*{ITEM}"):
        learner.forecast(pd.DataFrame([{"item": ITEM, **change}]))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"item": "caviar"}, "no item `caviar` on sale"),
        ({"date": "2020-01-06"}, "date that is past"),
        ({"price": "cheap"}, "row 1: `price` is not a number"),
        ({"discount": -0.1}, "not a share"),
        ({"periods": 0}, "not a whole number"),
    ],
)
def test_a_scenario_that_cannot_be_is_refused(learner, change, words):
    with pytest.raises(InputError, match=words):
        learner.forecast(pd.DataFrame([{"item": ITEM} | change]))


def test_an_empty_cell_changes_nothing_and_a_later_row_has_the_last_word(learner):
    table = pd.DataFrame({"item": ITEM, "location": [None, "store 001"], "discount": [0.15, 0.25]})
    with warnings.catch_warnings(action="ignore"):
        found = learner.forecast(table.assign(unit_cost=np.nan)).query("line == 'changed'")
    off = (1 - found["price"] / found["current_price"]).set_axis(found["location"])
    assert off.to_numpy() == pytest.approx(np.where(off.index == "store 001", 0.25, 0.15), abs=0.005)


def test_an_old_policy_says_why_it_cannot_answer():
    with pytest.raises(InputError, match="earlier release"):
        PriceLearner.load(next(ROOT.glob("tests/fixtures/format-2-*/policy"))).forecast(cost_rise=0.1)
