"""The price level: the basket's cost, the drift from the shop's own prices, and the frontier."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from scipy import optimize

from basket_shop import (
    COLUMNS,
    ELASTICITY,
    KEYS,
    QUICK,
    SPELL,
    WEEKS,
    WIDE,
    basket,
    coming,
    facts,
    loaded,
    recommended,
    sell,
    shop_log,
    true_units,
)
from exact import Exact
from pricelearn import PriceLearner
from pricelearn.advice.shelf import Shelf
from pricelearn.config import Policy
from pricelearn.demand import model
from pricelearn.features.inflation import inflation
from pricelearn.files import read_json
from pricelearn.logs.schema import ADVISED
from pricelearn.policy.basket import BASKET_SLACK, Basket
from pricelearn.policy.guardrails import Guardrails
from pricelearn.policy.pricer import Choice, Pricer, Terms
from pricelearn.policy.recommend import Options
from pricelearn.policy.rules import Wish
from pricelearn.pools import Pools
from support import FREE, encoded, generated

pytestmark = pytest.mark.xdist_group("basket")
RULES = {
    "price_endings": [k / 10 + 0.09 for k in range(10)],
    "size_ladder": {"family": "brand", "size": "size"},
    "hold": ["C"],
    "one_price_per": ["item", "zone", "date"],
    "max_changes": 16,
}


def learner_of(**policy):
    return PriceLearner(columns=COLUMNS, policy=WIDE | policy, **QUICK)


@pytest.fixture(scope="module")
def journal(tmp_path_factory):
    return tmp_path_factory.mktemp("journal")


@pytest.fixture(scope="module")
def learner(journal):
    rules = {key: RULES[key] for key in ("size_ladder", "one_price_per")}
    return learner_of(**rules).fit(shop_log(), journal=journal)


def under(learner, **rules):
    return learner.policy_.under(Policy(**WIDE | rules))


def test_by_default_prices_move_against_each_other_and_gain(learner):
    best, known = learner.next_["recommended_price"], facts(learner.next_)
    shelf = known.join(learner.changes_.set_index(KEYS)["new_price"], KEYS)["new_price"]
    shelf = shelf.fillna(known["price"])
    before, after = ((p - known["cost"]) @ true_units(known, p) for p in (known["price"], shelf))
    assert basket(known, best) == pytest.approx(0, abs=0.003)
    assert basket(known, shelf) == pytest.approx(0, abs=BASKET_SLACK)
    assert learner.metrics_["basket"] == pytest.approx(basket(known, shelf), abs=0.001)
    assert after > 1.02 * before
    free = under(learner, **FREE)
    assert basket(free.shop, recommended(free, free.shop)) > 0.1


@settings(derandomize=True, deadline=None, max_examples=10, phases=[Phase.explicit, Phase.generate])
@given(st.sampled_from([0, 0.03, -0.02]), st.sets(st.sampled_from(list(RULES))))
@example(0, set(RULES))
@example(0.03, set(RULES))
@example(-0.02, set(RULES))
def test_the_basket_meets_its_target_at_the_best_prices_and_on_the_shelf(learner, target, keys):
    policy = under(learner, basket_change=target, **{key: RULES[key] for key in keys})
    rows = policy.shop
    for price in (recommended(policy, rows), loaded(policy, rows)):
        assert basket(rows, price) == pytest.approx(target, abs=BASKET_SLACK)
        assert (policy.problem(rows).broken(price) == "").all()
        assert (price != facts(rows)["price"]).sum() >= 8


@pytest.mark.parametrize("target", [0, 0.03, -0.02])
def test_the_weight_finds_the_prices_that_a_constrained_optimiser_does(target):
    """On the true demand. Some prices end at a bound."""
    table = coming().query("location == 'a'").reset_index(drop=True)
    table["level"] = level = np.random.default_rng(0).uniform(10, 100, len(table))
    today, cost, none = table["usual"].to_numpy(), table["cost"].to_numpy(), np.zeros(len(table))
    known = {"sales": level, "unit_cost": cost, "reference_price": today, "current_price": today}
    encoder, rows = encoded(pd.DataFrame({"price": today + 0.01, **known}))
    rows = rows.with_inputs(numeric=np.log(level, dtype=np.float32)[:, None])
    terms = Terms(encoder=encoder, guardrails=Guardrails.fit(rows, Policy(**FREE)), cause=None, held={})
    choice = Choice(Pricer(terms, Exact(ELASTICITY), None), rows, wish=Wish(0.9 * today, 1.1 * today, none))

    def prices_at(weight):
        return choice.weighing(weight).price()

    found = prices_at(
        Basket(level, today, choice.rules.level, Pools(none)).weight_for(target, prices_at, none)
    )
    spent = level * today / (level @ today)
    reached = spent @ (found / today)
    best = optimize.minimize(
        lambda ratio: -(ratio * today - cost) @ true_units(table, ratio * today) / (level @ today),
        np.ones(len(today)),
        bounds=optimize.Bounds(0.9, 1.1),
        constraints=optimize.LinearConstraint(spent, reached, reached),
        tol=1e-12,
    )
    assert reached - 1 == pytest.approx(target, abs=0.002)
    assert found == pytest.approx(best.x * today, abs=0.015)


@pytest.mark.parametrize("run", [recommended, loaded])
@pytest.mark.parametrize("level", [0, "free"])
def test_no_price_ends_beyond_the_drift_however_many_runs_are_loaded(learner, run, level):
    policy = under(learner, basket_change=level, max_change=0.035, max_drift=0.07)
    price = own = facts(policy.shop)["price"].to_numpy()
    for _ in range(5):
        price = run(policy, policy.shop.assign(current_price=price))
        assert np.abs(price / own - 1).max() <= 0.07 + 1e-9
        assert level == "free" or basket(policy.shop, price) == pytest.approx(0, abs=BASKET_SLACK)
    assert np.abs(price / own - 1).max() > 0.065


def test_steps_stop_sooner_until_tests_have_confirmed_the_price_effect(learner, monkeypatch):
    untested = under(learner, **FREE)  # where the basket is kept, a doubt that all prices share moves none
    monkeypatch.setattr(model, "ALLOWANCE", -model.ALLOWANCE)  # takes it out of the draws again
    tested = replace(untested, pricers=[replace(p, demand=p.demand.untested()) for p in untested.pricers])
    own = facts(untested.shop)["price"].to_numpy()
    short = np.abs(loaded(untested, untested.shop) / own - 1)
    long = np.abs(loaded(tested, tested.shop) / own - 1)
    assert (short > 0).all()
    assert (short <= long).all()
    assert 0.005 < (long - short).mean() < 0.02


@pytest.mark.parametrize("rise", [0.6, 1.15])
def test_the_drift_never_moves_a_price_that_the_shop_set(learner, rise):
    """The shop has left its prices alone, though its costs have moved by more than the drift."""
    policy = under(learner, max_drift=0.05)
    rows = policy.shop.assign(unit_cost=rise * policy.shop["unit_cost"])
    today = facts(rows)["price"].to_numpy()
    assert (policy.problem(rows).broken(today) == "").all()
    assert loaded(policy, rows, doubt="no gain is clear").tolist() == today.tolist()


def test_a_price_that_the_shop_has_since_set_far_from_its_old_one_is_its_own(learner):
    policy = under(learner, basket_change="free", max_drift=0.1)
    today = (1.5 * facts(policy.shop)["price"]).round(2).to_numpy()
    rows = policy.shop.assign(current_price=today)
    rows = rows.loc[:, ~rows.columns.str.startswith(("shelf: ", "journal: "))]  # which a user's table lacks
    assert (policy.problem(rows).broken(today) == "").all()
    assert recommended(policy, rows) == pytest.approx(today, rel=0.1 + 1e-9)


def test_a_rise_in_cost_may_be_passed_on(learner):
    table = coming()
    price = learner.recommend(table.assign(cost=1.08 * table["cost"]))["recommended_price"]
    assert basket(table, price) == pytest.approx(0.08, abs=0.003)


def test_a_few_rows_get_the_prices_that_they_have_in_the_whole_table(learner):
    table = coming()
    whole = learner.recommend(table)["recommended_price"]
    for few in (table.query("brand == 'z' and zone == 'n'"), table.query("brand == 'x'")):
        assert learner.recommend(few)["recommended_price"].tolist() == whole[few.index].tolist()
        assert abs(basket(few, whole[few.index])) > 0.01  # so they could not have kept a basket of their own


def test_a_quiet_spell_does_not_narrow_the_support_of_prices_that_hold(learner):
    shop = learner.policy_.shop
    lowest = learner.policy_.problem(shop).each(lambda choice: choice.support[:, 0])
    tried = shop_log().groupby("item")["price"].min()[shop["item"]].to_numpy()
    assert (lowest < 1.03 * tried).all()


def test_advised_prices_do_not_widen_the_support(learner, journal, tmp_path):
    week = coming()
    advised = week.join(learner.changes_.set_index(KEYS)["new_price"], KEYS)["new_price"]
    week["price"] = advised.fillna(week["price"])
    later = pd.concat(week.assign(date=week["date"] + pd.Timedelta(weeks=k)) for k in range(SPELL))
    log = pd.concat([shop_log(), sell(later, np.random.default_rng(1))], ignore_index=True)
    # Without a listed reference, the rise at the end of the shop's own prices would pass for inflation.
    again = learner_of().set_params(columns__reference_price="usual")
    policy = again.fit(log, journal=shutil.copytree(journal, tmp_path / "journal")).policy_
    known = facts(policy.shop)
    problem = policy.problem(policy.shop.assign(current_price=known["price"]))  # as before the advice
    highest = problem.each(lambda choice: choice.support[:, 1])
    assert (week["price"] > 1.05 * week["usual"]).any()
    assert highest == pytest.approx(known["price"].to_numpy(), abs=0.02)


def test_advised_prices_are_not_taken_for_inflation():
    log = shop_log()
    late = log["date"] > log["date"].median()
    usual = log.assign(price=log["usual"] * np.where(late, 1.2, 1))
    assert inflation(usual) == pytest.approx(np.log(1.2) / (7 * WEEKS / 2), rel=0.01)
    assert inflation(usual.assign(**{ADVISED: late})) == 0


def test_a_saved_policy_keeps_its_weight_and_its_prices(learner, tmp_path):
    learner.save(tmp_path)
    again, table = PriceLearner.load(tmp_path), coming()
    assert read_json(tmp_path / "manifest.json")["format"] == 4
    weights = [each.policy_.pricers[0].terms.basket_weight for each in (again, learner)]
    assert weights[0] == weights[1] > [0, 0]
    for rows in (table, table[:1], table.assign(cost=1.05 * table["cost"])):
        pd.testing.assert_frame_equal(again.recommend(rows), learner.recommend(rows))


def test_the_frontier_rises_and_says_how_many_shoppers_would_cancel_it(learner):
    frontier = learner.frontier_.set_index("basket_change")
    assert frontier.index.tolist() == [-0.1, -0.05, -0.02, 0, 0.02, 0.05, 0.1]
    assert (frontier["profit"].diff().dropna() > 0).all()
    assert (frontier["units"].diff().dropna() < 0).all()
    kept = frontier["profit"] * (1 - frontier["break_even"])
    assert kept.to_numpy() == pytest.approx(frontier["profit"][0], rel=1e-3)

    def true_profit(level):
        policy = learner.policy_.under(learner.policy_.settings.model_copy(update={"basket_change": level}))
        known, price = facts(policy.shop), recommended(policy, policy.shop)
        return (price - known["cost"]) @ true_units(known, price)

    assert frontier["profit"][0] == pytest.approx(true_profit(0), rel=0.03)
    for level in (-0.05, 0.05):
        assert frontier["break_even"][level] == pytest.approx(
            1 - true_profit(0) / true_profit(level), abs=0.01
        )


def assert_no_basket(learner, cause):
    assert learner.metrics_["basket"] is None
    assert learner.frontier_.empty
    assert not learner.policy_.keeps_basket
    assert sum("no basket" in line and cause in line for line in learner.decision_.cautions) == 1


def test_a_log_with_no_dates_has_no_basket():
    log = shop_log().query("location == 'a'").drop(columns="date")
    columns = {role: name for role, name in COLUMNS.items() if role != "date"}
    learner = learner_of().set_params(columns=columns).fit(log)
    assert learner.metrics_["basket"] is None
    assert (learner.recommend(log)["recommended_price"] / log["price"]).mean() > 1.1


def test_prices_that_never_hold_and_cannot_be_advised_have_not_moved_the_basket():
    """Prices follow a demand that the log does not explain, and the last week's was high."""
    log, rng = shop_log().query("location == 'a'"), np.random.default_rng(0)
    busy = np.where(log["date"] == log["date"].max(), 1.15, rng.lognormal(0, 0.1, len(log)))
    log = log.assign(price=(log["usual"] * busy).round(2), sales=rng.poisson(log["level"] * busy**2))
    learner = learner_of().fit(log)
    assert learner.metrics_["verdict"] == "unidentified"
    assert learner.metrics_["basket"] == pytest.approx(0, abs=1e-6)


def test_four_items_are_no_basket():
    learner = learner_of().fit(shop_log().query("item < 'E'"))
    assert_no_basket(learner, "under 5 items")
    assert basket(learner.next_, learner.next_["recommended_price"]) > 0.05


@pytest.fixture(scope="module")
def clearance():
    _, log = generated("clearance", 2000)
    learner = PriceLearner(columns=log.columns, policy={"max_drift": 0.02, "epochs": 1}, **QUICK)
    return learner.fit(log.table[log.table["date"] < log.table["date"].max()])


@pytest.mark.parametrize("rules", [{}, {"max_change": 0.1}, {"max_change": 0.1, "markdowns_only": False}])
def test_later_runs_follow_a_markdowns_plan_if_sales_go_as_forecast(clearance, rules):
    """The plan must go below cost, and further than one move can."""
    policy = clearance.policy_.under(Policy(**{"markdowns_only": True} | rules))
    rows = policy.shop.assign(unit_cost=0.7 * policy.shop["reference_price"])
    found = policy.recommend(rows, Options())
    plan = found["planned_prices"].str.split(" > ", expand=True).astype(float)
    assert (plan[4] < np.minimum(rows["unit_cost"], 0.8 * rows["shelf: price"])).sum() > 3
    for week in range(1, 5):
        left, price = rows["stock"] - found["expected_sales"], found["recommended_price"]
        sold = rows.assign(price=price, sales=found["expected_sales"], stockout=False)
        policy = replace(policy, pricers=[policy.pricers[0].having_seen(sold)])
        rows = rows.assign(date=rows["date"] + pd.Timedelta(weeks=1), stock=left, current_price=price)
        found = policy.recommend(rows, Options())
        # Each week's sales still revise a style's level a little.
        miss = (found["recommended_price"] / plan[week] - 1)[left >= 1].abs()
        assert miss.mean() < 0.012
        assert miss.quantile(0.9) < 0.03


def test_stock_with_a_sell_by_date_has_no_basket_and_its_markdown_is_not_bound_by_the_drift(clearance):
    assert_no_basket(clearance, "sell-by date")
    policy = clearance.policy_
    price = recommended(policy, policy.shop)
    assert price.tolist() == recommended(policy.under(Policy(**FREE)), policy.shop).tolist()
    assert (price < 0.9 * Shelf(policy, policy.shop).today).any()
