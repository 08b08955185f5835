"""The rules on fitted shops: in next.csv, in what is asked for, and in tables that lack some rows."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from pricelearn import PriceLearner
from pricelearn.advice.rule_costs import audit_rules
from pricelearn.advice.sheet import for_people, price_sheet
from pricelearn.advice.shelf import Shelf
from pricelearn.advice.steps import take_steps
from pricelearn.config import Policy
from pricelearn.experiments.groups import find_groups
from pricelearn.logs.schema import COMPETITOR
from pricelearn.policy.limits import RULES
from pricelearn.policy.recommend import Options
from pricelearn.policy.rules import Wish
from support import FREE, ONE_CURVE

pytestmark = pytest.mark.xdist_group("rules")

# The price of `flat` never changes, so the log cannot price it.
GOODS = pd.DataFrame(
    {
        "item": ["brand 1", "brand 2", "brand 3", "own 1", "own 2", "flat"],
        "brand": ["brand"] * 3 + ["own"] * 3,
        "pack": ["1 L", "6 x 330ml", "3000 ML", "1 L", "1.98 l", "0.5 L"],
        "litres": [1, 1.98, 3, 1, 1.98, 0.5],
        "usual": [3.0, 5.4, 7.8, 2.3, 4.2, 1.49],
        "cost": [1.6, 4.0, 4.5, 1.6, 2.2, 0.9],
    }
)
ZONES, PERIODS = {"a": "north", "b": "north", "c": "north", "d": "south"}, 60
STEP = pd.Timedelta(weeks=3)  # a price lasts four of these, which is too long for a deal
COLUMNS = {
    "date": "date",
    "item": "item",
    "location": "store",
    "price": "price",
    "sales": "units",
    "unit_cost": "cost",
}
GAPS = [{"item": f"own {k}", "to": f"brand {k}", "at_least": 0.7, "at_most": 0.85} for k in (1, 2)]
LINKS = {
    "size_ladder": {"family": "brand", "size": "pack"},
    "gaps": GAPS,
    "competitor": {"price": "rival", "at_least": 0.8, "at_most": 1.2},
}


def shop_log(zoned):
    rng = np.random.default_rng(zoned)
    periods = pd.DataFrame({"date": pd.date_range("2021-01-04", periods=PERIODS, freq=STEP)})
    log = periods.merge(pd.DataFrame({"store": list(ZONES)}), how="cross").merge(GOODS, how="cross")
    log = log.assign(zone=log["store"].map(ZONES), aisle="juice", rival=(1.02 * log["usual"]).round(2))
    series = log.groupby(["item", "zone" if zoned else "store"]).ngroup()
    spell = (np.arange(len(log)) // (len(log) // PERIODS) + series) // 4
    ratio = np.exp(rng.normal(0, 0.1, (50, 50))[series, spell] * (log["item"] != "flat"))
    lean = np.log(ratio) - np.log(ratio).groupby([log["date"], log["store"]]).transform("mean")
    level = 60 * log["store"].map({"a": 1, "b": 2, "c": 0.5, "d": 1}) * np.exp(-lean * zoned)
    return log.assign(price=(log["usual"] * ratio).round(2), units=rng.poisson(level * ratio**-2.5))


@cache
def fitted(zoned):
    """One chain has zones and competing items. The other learns each zone as a segment."""
    log = shop_log(zoned)
    learner = PriceLearner(
        columns=COLUMNS | ({"category": "aisle"} if zoned else {"segment": "zone"}),
        policy=FREE | LINKS | {"one_price_per": ["item", "zone", "date"] if zoned else None, "epochs": 1},
        split={"min_segment_rows": 200, "folds": 2},
        demand=ONE_CURVE,
    )
    return log, learner.fit(log)


def under(zoned, **rules):
    policy = fitted(zoned)[1].policy_
    return policy.under(Policy(one_price_per=policy.settings.one_price_per, **FREE, **rules))


def coming(log):
    last = log[log["date"] == log["date"].max()].reset_index(drop=True)
    return last.assign(date=last["date"] + STEP).drop(columns="units")


def asked_for(policy, rows, price):
    return policy.problem(rows).wishing(Wish.exactly(price.to_numpy())).prices()


def faults(log, rows, new, rules):
    """Which lines break each rule, from the log and the prices alone."""
    lines = rows.merge(coming(log).rename(columns={"store": "location"}), "left", ["item", "location"])
    new, today, cost, rival = np.asarray(new), lines["price"], lines["unit_cost"], lines[COMPETITOR]
    moved, step = new != today, np.abs(new / today - 1)
    recent = log[log["date"] >= log["date"].max() - (rules.get("min_periods_between_changes", 1) - 1) * STEP]
    changes = recent.groupby(["item", "store"])["price"].nunique()
    found = {
        "hold": moved & lines["item"].isin(rules.get("hold", [])),
        "min_periods_between_changes": moved
        & (changes[list(zip(lines["item"], lines["location"], strict=True))] > 1).to_numpy(),
        "max_changes": moved & (moved.sum() > rules.get("max_changes", np.inf)),
        "min_margin": new - cost < rules.get("min_margin", -np.inf) * new - 1e-9,
        "max_change": step > rules.get("max_change", np.inf) + 1e-9,
        "price_endings": ((new * 100).round() % 10 != 9) & ("price_endings" in rules),
        "unit_cost": new < cost + 0.005,
        "competitor": (np.abs(new / rival - 1) > 0.2 + 1e-9) & ("competitor" in rules),
        "min_change": moved & (step < rules.get("min_change", 0) - 1e-9),
    }
    pairs = lines.assign(new=new, each=new / lines["litres"]).reset_index()
    pairs = pairs.merge(pairs, on="location", suffixes=("", "_to"))
    rung = pairs["item"].map({"brand 3": "brand 2", "brand 2": "brand 1", "own 2": "own 1", "own 1": "flat"})
    gap = pairs["item"].str.replace("own", "brand").where(pairs["item"].str.startswith("own"))
    for rule, wrong in {
        "gaps": (gap == pairs["item_to"]) & (np.abs(pairs["new"] / pairs["new_to"] - 0.775) > 0.075 + 1e-6),
        "size_ladder": (rung == pairs["item_to"]) & (pairs["each"] > pairs["each_to"] + 1e-6),
    }.items():
        found[rule] = lines.index.isin(pairs.loc[wrong, ["index", "index_to"]].to_numpy().ravel()) & (
            rule in rules
        )
    return pd.DataFrame(found)


SOME_RULES = st.fixed_dictionaries(
    {},
    optional={
        **{key: st.just(value) for key, value in LINKS.items()},
        "hold": st.lists(st.sampled_from(list(GOODS["item"])), min_size=1, max_size=2),
        "min_periods_between_changes": st.integers(1, 3),
        "max_changes": st.integers(0, 24),
        "min_margin": st.sampled_from([0.1, 0.3]),
        "max_change": st.sampled_from([0.05, 0.1, 0.3]),
        "price_endings": st.just([k / 10 + 0.09 for k in range(10)]),
        "min_change": st.sampled_from([0.02, 0.05]),
        "within_support": st.just(False),
    },
)


@settings(derandomize=True, deadline=None, max_examples=20, phases=[Phase.generate])
@given(st.booleans(), SOME_RULES, st.integers(0, 1000))
def test_every_rule_holds_on_every_line_of_next_csv_or_gives_way_to_a_higher_one(zoned, rules, seed):
    policy, log, rng = under(zoned, **rules), fitted(zoned)[0], np.random.default_rng(seed)
    rows = policy.shop.copy()
    rows[["unit_cost", COMPETITOR]] *= rng.lognormal(0, [0.15, 0.03], (len(rows), 2))
    lines = for_people(price_sheet(policy, rows), rows, policy)
    new = lines["recommended_price"]
    wrong = faults(log, rows, new, rules)
    assert not wrong[["hold", "min_periods_between_changes", "max_changes"]].any(axis=None)
    assert not zoned or new.groupby([lines["item"], lines["location"].map(ZONES)]).nunique().max() == 1
    assert lines["reason"][wrong.any(axis=1)].str.contains("conflict:").all()
    named = lines["reason"].str.extract(r"conflict: (\w+) cannot hold together with (\w+)").dropna()
    assert all(
        RULES.index(kept) < RULES.index(broken) or kept == "support" for broken, kept in named.to_numpy()
    )
    assert (
        policy.problem(rows).broken(new.to_numpy()).tolist()
        == wrong.idxmax(axis=1).where(wrong.any(axis=1), "").tolist()
    )
    if not rules.keys() & {"hold", "min_periods_between_changes", "max_changes", "max_change"}:
        assert not wrong["unit_cost"].any()
    if not wrong.any(axis=None):  # prices that keep the rules can be asked for
        assert asked_for(policy, rows, new) == pytest.approx(new.to_numpy())


@pytest.mark.parametrize("zoned", [False, True])
def test_rules_that_can_all_hold_do_also_when_exploring_or_asked_to_stay(zoned):
    log, learner = fitted(zoned)
    policy = learner.policy_
    today = price_sheet(policy, policy.shop)["current_price"]
    assert faults(log, policy.shop, today, LINKS)[["gaps", "size_ladder"]].any().all()
    explored = (policy.recommend(policy.shop, Options(explore=0.1, seed=k)) for k in range(3))
    for price in [asked_for(policy, policy.shop, today), *(each["recommended_price"] for each in explored)]:
        assert not faults(log, policy.shop, price, LINKS).any(axis=None)


def test_a_zone_that_is_priced_one_store_at_a_time_gets_one_price():
    log, learner = fitted(True)
    table = coming(log).assign(
        cost=lambda rows: rows["cost"] * rows["store"].map({"a": 1, "b": 1.1, "c": 0.9, "d": 1})
    )
    apart = pd.concat(learner.recommend(store) for _, store in table.groupby("store"))
    assert apart.groupby(["item", "zone"])["recommended_price"].nunique().max() == 1
    assert (apart["recommended_price"] != apart["price"]).mean() > 0.5


def test_a_row_served_alone_keeps_its_ladder_with_the_prices_on_the_shelf():
    log = fitted(False)[0]
    policy, table = under(False, size_ladder=LINKS["size_ladder"]), coming(log)
    lines = policy.shop.index[policy.shop["item"] == "brand 2"]
    alone = pd.concat(policy.recommend(policy.shop.loc[[line]], Options()) for line in lines)
    smaller = table[table["item"] == "brand 1"].set_index("store")["price"][policy.shop["location"][lines]]
    squeezed = alone["reason"].str.contains("conflict: size_ladder").to_numpy()  # between its two neighbours
    assert (alone["recommended_price"].to_numpy() > 1.98 * smaller).tolist() == squeezed.tolist()
    assert alone["reason"].str.contains("bound by size_ladder").any()


def test_a_price_that_a_table_changes_then_waits():
    policy = under(False, min_periods_between_changes=3)
    periods = [policy.shop.assign(date=policy.shop["date"] + k * STEP) for k in range(8)]
    table = pd.concat(periods, ignore_index=True)
    table["unit_cost"] *= np.random.default_rng(0).uniform(0.9, 1.1, len(table))
    price = policy.recommend(table, Options())["recommended_price"].to_numpy().reshape(8, -1)
    changed = np.diff(price, axis=0) != 0
    assert changed.any()
    assert (changed[:-2] * 1 + changed[1:-1] + changed[2:]).max() == 1


@pytest.mark.parametrize("rules", [{}, {"max_changes": 16, "size_ladder": LINKS["size_ladder"]}])
def test_the_floor_on_revenue_holds_on_the_table_that_is_priced(rules):
    def revenue(policy):
        lines, shelf = price_sheet(policy, policy.shop), Shelf(policy, policy.shop)
        return lines["revenue"].sum() / shelf.valuation.as_planned(shelf.today).revenue.sum()

    wanted = revenue(under(False, **rules)) + 0.05
    assert wanted - 1e-5 <= revenue(under(False, min_revenue=wanted, **rules)) < wanted + 0.02


def test_the_report_is_told_what_is_broken_what_moves_together_and_what_it_costs():
    log, rules = fitted(True)[0], {"size_ladder": LINKS["size_ladder"], "max_change": 0.2}
    policy, freer = under(True, **rules), under(True, max_change=0.2)
    rows, sheet = policy.shop, price_sheet(policy, policy.shop)
    lines, summary = audit_rules(policy, rows, sheet)
    broken = faults(log, rows, sheet["current_price"], rules)["size_ladder"]
    assert summary.broken_today == {"size_ladder": broken.sum()}
    assert (lines["breaks_today"] != "").tolist() == broken.tolist()
    assert lines["together"].nunique() == 4  # two brands in two zones
    assert lines["highest"].to_numpy() == pytest.approx(1.2 * sheet["current_price"], abs=0.01)
    litres = rows["item"].map(GOODS.set_index("item")["litres"])
    assert [pair.at_most for pair in summary.pairs] == pytest.approx(
        [litres[pair.a] / litres[pair.b] for pair in summary.pairs]
    )
    assert len(summary.pairs) == 4 * len(ZONES)
    cost = {each.rule: each.profit for each in summary.costs}["size_ladder"]
    valuation = Shelf(policy, rows).valuation
    without, within = (
        valuation.at(each["recommended_price"].to_numpy()).profit.sum()
        for each in (price_sheet(freer, rows), sheet)
    )
    assert 0 < cost == pytest.approx(without - within, rel=1e-4)


def test_a_trial_keeps_each_stores_ladders_and_gaps_in_one_arm():
    policy = fitted(False)[1].policy_
    assert pd.Series(find_groups(policy, policy.shop)).groupby(policy.shop["location"]).nunique().max() == 1


@settings(derandomize=True, deadline=None, max_examples=8, phases=[Phase.explicit, Phase.generate])
@given(st.booleans(), SOME_RULES)
@example(False, {"max_changes": 4, "gaps": GAPS})
def test_the_shelf_keeps_the_rules_once_the_changes_are_loaded(zoned, rules):
    rules = rules | {"size_ladder": LINKS["size_ladder"]}
    policy, log = under(zoned, **rules), fitted(zoned)[0]
    rows = policy.shop
    sheet, shelf, tested = price_sheet(policy, rows), Shelf(policy, rows), np.zeros(len(rows), dtype=bool)
    best = sheet["recommended_price"].mask(sheet["held"], shelf.today).to_numpy()
    steps = take_steps(shelf, shelf.today, shelf.today, tested, best, None)
    wrong = faults(log, rows, steps.price, rules)
    assert not wrong[["hold", "min_periods_between_changes", "max_changes"]].any(axis=None)
    assert sheet["reason"][wrong.any(axis=1)].str.contains("conflict:").all()
