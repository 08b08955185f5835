"""The manager's questions, on a grocer whose truth is known."""

import warnings
from contextlib import chdir
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from browser import number
from pricelearn import InputError, PriceLearner
from pricelearn.advice.period import Period
from pricelearn.advice.sheet import price_sheet
from pricelearn.config import Input
from pricelearn.logs.sheet_schema import open_rows
from pricelearn.policy.saved import pack
from pricelearn.questions.deal_table import with_planned
from pricelearn.questions.elasticities import _weightiest
from pricelearn.simulation.markets.grocer import COLUMNS, Grocer
from support import ROOT, UNTRAINED, in_process, near

pytestmark = pytest.mark.xdist_group("questions")
GROCER = Grocer(items=24, stores=4, seed=1)
ITEM, REBATE = GROCER.goods["item"][0], 0.25
ITEMS = list(GROCER.goods["item"])


@pytest.fixture(scope="module")
def learner():
    log = GROCER.log()
    log = log.assign(rebate=np.where(log["item"] == ITEM, REBATE, np.nan))
    return PriceLearner(columns=COLUMNS | {"funding": "rebate"}, policy=UNTRAINED).fit(log)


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
    assert (found["rests_on"] == "its category").equals(found["own_share"] < 0.5)
    assert found["category"].to_dict() == GROCER.goods.set_index("item")["category"].to_dict()


@pytest.mark.parametrize(("tested", "source"), [(1, "its price changes"), (40, "its tests")])
def test_one_small_test_does_not_outweigh_a_run_of_price_changes(learner, tested, source):
    pricer, weeks = learner.policy_.pricers[0], np.arange(60)
    rows = pricer.encode(learner.policy_.shop[:1]).take(0 * weeks)
    regular, shift = 0.1 * (weeks // 10 % 2), 0.08 * (-1) ** weeks * (weeks < tested)
    place = rows.context.place._replace(period=weeks)
    rows = replace(rows, price=rows.current).with_context(
        place=place, untested=regular, assumed=regular + shift
    )
    assert _weightiest(pricer, rows, 0 * weeks).tolist() == [source]


def test_past_deals_add_the_units_that_they_truly_did(learner):
    log, deals = GROCER.log(), learner.deals_
    extra = 0
    for item, rows in log[log["true_deal"]].groupby("item"):
        own = log[log["item"] == item].assign(true_discount=0.0, display=False)
        extra += (rows["sales"] - pd.Series(GROCER.demand(own), own.index)[rows.index]).sum()
    net = deals["extra_units"].sum() - deals["units_from_later_periods"].sum()
    assert net < deals["extra_units"].sum()
    assert deals["extra_units"].sum() == pytest.approx(extra, rel=0.1)
    assert deals["funding"].to_numpy() == pytest.approx(REBATE * deals["units"] * (deals["item"] == ITEM))
    parts = deals.eval("funding + margin_on_extra_units - discount_given - profit_from_other_items")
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


def test_a_later_discount_overrules_an_earlier_price_and_the_other_way_round(learner):
    regular = learner.next_.query("item == @ITEM")["current_price"].iloc[0]
    table = pd.DataFrame({"item": ITEM, "price": [regular, None], "discount": [None, 0.25]})
    with warnings.catch_warnings(action="ignore"):
        for rows in (table, table[::-1]):
            assert learner.forecast(rows).equals(learner.forecast(rows[1:].dropna(axis=1)))


def test_an_old_policy_says_why_it_cannot_answer():
    with pytest.raises(InputError, match="earlier release"):
        PriceLearner.load(next(ROOT.glob("tests/fixtures/format-2-*/policy"))).forecast(cost_rise=0.1)


def under(learner, **rules):
    ruled = PriceLearner()
    ruled.policy_ = learner.policy_.under(learner.policy_.settings.model_copy(update=rules))
    return ruled


def date(week):
    return GROCER.week(GROCER.weeks + week)["date"].max()


def test_a_plan_keeps_the_habit_and_earns_what_it_says(learner):
    with pytest.warns(RuntimeWarning, match="Suppliers fund your habit"):
        plan = learner.plan(periods=8)
    total, log = plan.attrs["total"], GROCER.log()
    last_year = log[log["date"] >= date(-52)].drop_duplicates(["date", "item"])
    usual = last_year["true_deal"].sum() / 52
    assert plan.groupby("date").size().to_numpy() == pytest.approx([usual] * 8, abs=1)
    assert total["plan"]["savings"] == pytest.approx(total["habit"]["savings"], rel=0.04)
    assert all(np.isclose(last_year["true_discount"], depth, atol=0.011).any() for depth in plan["depth"])
    on = pd.concat([last_year[last_year["true_deal"]], plan]).sort_values("date")
    apart = on.groupby("item")["date"].diff().dt.days[on["date"] >= date(0)]
    assert not apart.between(8, 27).any()
    assert plan["extra_profit"].sum() == pytest.approx(total["plan"]["extra_profit"], abs=0.2)

    rows = today(16)

    def truly(deals):
        depth = rows.merge(deals, how="left", on=["date", "item"])["depth"].fillna(0)
        return (GROCER.profit(rows.assign(true_discount=depth)) - GROCER.profit(rows)).sum()

    past, habits = last_year.assign(depth=last_year["true_discount"])[["date", "item", "depth"]], []
    for weeks in range(8, 49, 8):
        again = past.assign(date=past["date"] + pd.Timedelta(weeks=weeks))
        habits.append(truly(again[again["date"].between(date(0), date(7))]))
    lead = truly(plan[["date", "item", "depth"]]) - np.mean(habits) - total["habit"]["funding"]
    assert lead > 0
    assert near(total["over_habit"], lead, width=0.15 * total["habit"]["profit"])
    assert total["curse"] > 0
    assert total["costs"].keys() == {"deals", "savings", "depths", "rest"}


@pytest.fixture(scope="module")
def offered(learner, tmp_path_factory):
    """A folder in which the command has planned under rules, with offers."""
    folder = tmp_path_factory.mktemp("offered")
    under(learner, price_endings=[0.49, 0.99], min_margin=0.25, hold=[ITEMS[1]]).save(folder / "policy")
    offers = [
        [ITEMS[2], date(1), date(2) + pd.Timedelta(days=6), "30%", 5, ""],
        [ITEMS[3], date(0), None, 0.6, 0.01, "no"],
        [ITEMS[1], date(0), None, 0.2, 5, "no"],
        [ITEMS[0], date(3), None, 0.1, 0, "yes"],
        [ITEMS[4], date(9), None, 0.2, 5, "no"],
    ]
    pd.DataFrame(offers, columns=["item", "start", "end", "depth", "funding", "must"]).to_csv(
        folder / "offers.csv", index=False
    )
    with chdir(folder):
        in_process("plan", "policy", "offers.csv", "--periods", 4, "--depths", "0.2", "--out", "plan.csv")
    return folder


def test_offers_are_answered_and_rules_hold_net_of_funding(learner, offered):
    plan, answers = (pd.read_csv(offered / name) for name in ("plan.csv", "plan-answers.csv"))
    assert answers["take"].fillna("").tolist() == ["yes", "no", "no", "yes", ""]
    assert answers["reason"][[1, 2]].tolist() == [
        f"it breaks the rule `{rule}`" for rule in ("min_margin", "hold")
    ]
    assert plan.query("funding == 5")["date"].tolist() == [f"{date(week):%F}" for week in (1, 2)]
    assert ITEMS[1] not in set(plan["item"])

    ruled = PriceLearner.load(offered / "policy")
    with warnings.catch_warnings(action="ignore"):
        deals = ruled.forecast(offered / "plan.csv").query("deal == 'yes'")
        even = pd.DataFrame({"date": [date(1), date(2)], "item": ITEMS[2], "depth": 0.3})
        even = ruled.forecast(even.assign(funding=answers["least_funding"][0]))
    assert len(deals) == GROCER.stores * len(plan)
    assert set((100 * deals["price"]).round() % 50) == {49}
    assert (deals["expected_profit"] / deals["expected_revenue"]).min() > 0.249
    assert even["extra_profit"].sum() == pytest.approx(0, abs=0.05 * answers["extra_profit"][0])


def test_a_plan_s_deals_are_in_next_period_s_prices(offered):
    policy, plan = PriceLearner.load(offered / "policy").policy_, pd.read_csv(offered / "plan.csv")
    period = Period(policy.shop, pd.DataFrame(), "week", 1, [])
    period = with_planned(period, policy, open_rows(offered / "plan.csv", Input(decimal="comma")))
    sheet = price_sheet(policy, period.rows)
    now = plan[plan["date"] == f"{date(0):%F}"].set_index("item")["deal_price"]
    assert period.rows.groupby("item")["price"].max().dropna().to_dict() == now.to_dict()
    assert set(sheet["item"][sheet["reason"].str.contains("on its planned deal")]) == set(now.index)


def test_the_calendar_has_each_line_of_the_file(offered, chromium):
    plan = pd.read_csv(offered / "plan.csv", parse_dates=["date"])
    chromium.go((offered / "plan.html").as_uri())
    cells = chromium.each(
        ".calendar b",
        "closest('td') && [node.closest('tr').cells[0].innerText, node.parentNode.cellIndex, node.innerText]",
    )
    lines = zip(
        plan["item"], (plan["date"] - date(-1)).dt.days // 7, plan["depth"].map("{:.0%}".format), strict=True
    )
    assert sorted(map(tuple, cells)) == sorted(lines)
    earned = chromium.rows("[aria-label='The plan and the habit']")[3]
    assert number(earned["Plan"]) == pytest.approx(plan["extra_profit"].sum(), abs=1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"item": "caviar"}, "row 1: there is no item `caviar`"),
        ({"start": "soon"}, "`start` is not a date"),
        ({"end": "2020-01-06"}, "ends before it starts"),
        ({"depth": 0}, "not a share"),
        ({"funding": -1}, "below zero"),
        ({"funding": 500}, "500, is for one unit, but is far above its price"),
        ({"fundng": 1}, "`fundng`, but an offer has only"),
    ],
)
def test_an_offer_that_cannot_be_is_refused(learner, change, words):
    with pytest.raises(InputError, match=words):
        learner.plan(pd.DataFrame([{"item": ITEM, "start": date(0), "depth": 0.2} | change]))


def test_a_log_that_cannot_tell_what_deals_do_gets_no_plan(learner):
    policy, unsure = learner.policy_, PriceLearner()
    unsure.policy_ = replace(
        policy, tables=policy.tables | {"deals": pack(policy.kept("deals").assign(on=0))}
    )
    with pytest.raises(InputError, match="has no deals"):
        unsure.plan()
    (pricer,) = policy.pricers
    demand = pricer.demand.model_copy(update={"draws": 50 * pricer.demand.draws})
    tables = policy.tables | {"today": pack(policy.shop[policy.shop["item"] == ITEM])}
    unsure.policy_ = replace(policy, pricers=[replace(pricer, demand=demand)], tables=tables)
    with pytest.raises(InputError, match="cannot tell what its deals did"):
        unsure.plan(periods=1)
