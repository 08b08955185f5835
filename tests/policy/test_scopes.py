"""Other rules for a part of the range, and a basket that follows a competitor's."""

from functools import cache

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from basket_shop import COLUMNS, KEYS, QUICK, WIDE, basket, coming, facts, loaded, recommended, shop_log
from pricelearn import InputError, PriceLearner
from pricelearn.advice.price_tests import _allowed
from pricelearn.advice.rule_costs import audit_rules
from pricelearn.advice.sheet import price_sheet
from pricelearn.advice.shelf import Shelf
from pricelearn.config import Config, Policy, validate
from pricelearn.logs.reading import read_log
from pricelearn.tables import open_table
from support import FREE

pytestmark = pytest.mark.xdist_group("scopes")
WHERES = [{"brand": "x"}, {"item": ["C", "D", "E"]}, {"location": "a", "brand": ["y", "z"]}]
INDEX = {"price": "rival", "index": 1.02}
RULES = [
    {"basket_change": -0.05},
    {"competitor": INDEX, "test_budget": 0},
    {"max_change": 0.02, "price_endings": [k / 10 + 0.09 for k in range(10)]},
]


def with_rival(rows):
    return rows.assign(rival=(rows["usual"] * rows["item"].map({"C": 0.9, "D": 1.05}).fillna(0.95)).round(2))


def scoped(*rules):
    return [
        {"where": where} | (each or {"within_support": False})
        for where, each in zip(WHERES, rules, strict=True)
    ]


@pytest.fixture(scope="module")
def learner(tmp_path_factory):
    """Each zone is a segment with a model of its own, so two of the scopes span both."""
    learner = PriceLearner(
        columns=COLUMNS | {"segment": "zone"},
        policy=WIDE | {"test_budget": 0.2, "scopes": scoped(*RULES)},
        **QUICK | {"split": {"folds": 2, "min_segment_rows": 200}},
    )
    log = with_rival(shop_log())  # two prices that never moved are worth a test
    log["price"] = log["price"].mask(
        log["item"].isin(["E", "H"]), log.groupby(KEYS)["price"].transform("last")
    )
    return learner.fit(log, journal=tmp_path_factory.mktemp("journal"))


def under(learner, *rules, **shop):
    return learner.policy_.under(Policy(**WIDE | shop, scopes=scoped(*rules)))


def inside(known):
    return [
        known[list(where)].isin({k: np.ravel(v) for k, v in where.items()}).all(axis=1) for where in WHERES
    ]


def misses(rows, price):
    """Of the three baskets that `RULES` make, from the log alone."""
    known, price = with_rival(facts(rows)), np.asarray(price)
    cheaper, follows, _ = inside(known)
    cheaper, rest = cheaper & ~follows, ~cheaper & ~follows
    index = (known["units"] * price)[follows].sum() / (known["units"] * known["rival"])[follows].sum()
    return np.abs(
        [basket(known[cheaper], price[cheaper]) + 0.05, index - 1.02, basket(known[rest], price[rest])]
    )


def test_each_basket_meets_its_own_target_in_next_csv_and_on_the_shelf(learner):
    known, changes = facts(learner.next_), learner.changes_.set_index(KEYS)
    shelf = known.join(changes["new_price"], KEYS)["new_price"].fillna(known["price"])
    assert len(learner.policy_.pricers) == 2
    assert misses(known, learner.next_["recommended_price"]).max() < 0.003
    assert misses(known, shelf).max() < 0.01
    rest, cheaper, follows = learner.decision_.loading.baskets
    said = [cheaper.change + 0.05, follows.index - 1.02, rest.change]
    assert np.abs(said) == pytest.approx(misses(known, shelf), abs=1e-4)
    assert learner.metrics_["basket"] == pytest.approx(basket(known, shelf), abs=1e-4)
    assert not any("basket" in caution for caution in learner.decision_.cautions)
    tested = changes.index[changes["why"].str.contains("test")].unique("item")
    assert set(tested) & {"E", "H"} == {"H"}


def test_the_baskets_keep_their_targets_run_after_run(learner):
    policy, price = under(learner, *RULES, max_change=0.03), facts(learner.policy_.shop)["price"].to_numpy()
    found = []
    for _ in range(3):
        price = loaded(policy, policy.shop.assign(current_price=price))
        found.append(misses(policy.shop, price).max())
    assert found[0] > 0.015  # one move is too short
    assert max(found[1:]) < 0.01


def test_a_saved_policy_gives_a_few_rows_and_its_own_sheet_the_same_prices(learner, tmp_path):
    learner.save(tmp_path)
    again, table = PriceLearner.load(tmp_path), with_rival(coming())
    best = table[KEYS].merge(learner.next_)["recommended_price"]
    assert again.policy_.settings == learner.policy_.settings
    for rows in (table, table.query("location == 'a'")):
        assert again.recommend(rows)["recommended_price"].tolist() == best[rows.index].tolist()
    assert again.recommend(learner.next_)["recommended_price"].equals(learner.next_["recommended_price"])
    with pytest.raises(InputError, match=r"no column `brand`, which `policy.scopes` names"):
        again.recommend(table.drop(columns="brand"))


def test_a_row_without_the_competitors_price_keeps_the_shops_level(learner):
    table = with_rival(coming())
    table["rival"] = table["rival"].mask(table["item"] == "E")
    price, known = learner.recommend(table)["recommended_price"], facts(table)
    rest, follows = table["item"] > "D", table["item"].isin(["C", "D"])
    assert basket(table[rest], price[rest]) == pytest.approx(0, abs=0.003)
    spent = [(known["units"] * each)[follows].sum() for each in (price, table["rival"])]
    assert spent[0] / spent[1] == pytest.approx(1.02, abs=0.003)


def test_the_reason_and_the_report_name_the_scope(learner):
    policy = under(learner, {"max_change": 0.1}, {"max_change": 0.05}, {"hold": True}, **FREE)
    sheet = price_sheet(policy, policy.shop)
    reason = sheet.set_index(KEYS)["reason"]
    assert reason["A", "a"].startswith("bound by max_change; by scope 1 (brand: x)")
    assert reason["C", "a"].startswith("bound by max_change; by scope 2 (item: C, D, E)")
    assert reason["E", "a"].startswith("on hold, so the price stays; by scope 3 (location: a; brand: y, z)")
    assert "scope" not in reason["G", "b"]
    assert "in the basket of scope 1" in learner.next_.set_index(KEYS)["reason"]["A", "a"]
    lines, summary = audit_rules(policy, policy.shop, sheet)
    assert lines["scopes"].set_axis(reason.index)["E", "a"] == [2, 3]
    assert summary.scopes[1] == {"where": WHERES[1], "max_change": 0.05}
    assert [cost.profit > 0 for cost in summary.scope_costs] == [True] * 3


SOME_RULES = st.fixed_dictionaries(
    {},
    optional={
        "max_change": st.sampled_from([0.2, 0.25, None]),
        "max_drift": st.sampled_from([0.2, "free"]),
        "min_margin": st.sampled_from([0.25, None]),
        "min_change": st.sampled_from([0.05, None]),
        "price_endings": st.sampled_from([[0.49, 0.99], [0.09, 0.39, 0.69], None]),
        "max_changes": st.sampled_from([0, 3, None]),
        "hold": st.sampled_from([["D"], None]),
    },
)


@settings(derandomize=True, deadline=None, max_examples=3, phases=[Phase.explicit, Phase.generate])
@given(st.lists(SOME_RULES, min_size=4, max_size=4))
@example(
    [
        {"max_changes": 2, "min_change": 0.05},
        {"max_changes": 3},
        {"max_changes": None, "min_change": None},
        {},
    ]
)
@example(
    [{"price_endings": [0.49, 0.99]}, {"price_endings": None}, {"price_endings": [0.29]}, {"min_margin": 0.3}]
)
def test_every_line_keeps_the_rules_of_its_last_scope(learner, layers):
    policy = under(learner, *layers[1:], **FREE | layers[0])
    known = facts(policy.shop)
    rules, owner = [WIDE | layers[0] for _ in known.index], np.zeros(len(known))
    for number, (rows, layer) in enumerate(zip(inside(known), layers[1:], strict=True), 1):
        rules = [own | layer if within else own for own, within in zip(rules, rows, strict=True)]
        owner[rows & ("max_changes" in layer)] = number
    for price in (recommended(policy, policy.shop), loaded(policy, policy.shop)):
        labels = (known["price"] != price).groupby(owner).transform("sum")
        for own, line, new, used in zip(rules, known.itertuples(), price, labels, strict=True):
            step, budget, held = (
                abs(new / line.price - 1),
                own.get("max_changes"),
                line.item in (own.get("hold") or ""),
            )
            assert step <= (own["max_change"] or np.inf) * (not held or 1e-12) + 1e-9
            assert budget is None or used <= budget
            if step or not (held or budget is not None):
                assert new - line.cost >= (own.get("min_margin") or 0) * new - 1e-9
                assert round(new % 1, 2) in (own.get("price_endings") or [round(new % 1, 2)])
                assert step == 0 or step >= (own.get("min_change") or 0) - 1e-9
                assert own.get("max_drift") != 0.2 or step <= 0.2 + 1e-9


def test_scopes_that_repeat_the_shops_rules_change_no_price(learner):
    rules = {"min_margin": 0.25, "price_endings": [0.49, 0.99], "min_change": 0.03, "max_drift": 0.1}
    plain = learner.policy_.under(Policy(**WIDE | rules))
    assert recommended(under(learner, rules, rules, rules, **rules), plain.shop).tolist() == (
        recommended(plain, plain.shop).tolist()
    )


def test_points_in_one_scope_leave_the_other_prices_alone(learner):
    plain, pointed = (under(learner, rules, {}, {}, **FREE) for rules in ({}, {"price_points": [1, 1.1]}))
    rows, first = plain.shop, inside(facts(plain.shop))[0]
    price, reference = (
        recommended(pointed, rows),
        pointed.problem(rows).each(lambda choice: choice.rows.reference),
    )
    assert set((price / reference)[first].round(2)) <= {1, 1.1}
    assert price[~first] == pytest.approx(recommended(plain, rows)[~first], abs=0.011)  # rounded either way


def test_one_scope_may_wait_and_another_only_fall(learner):
    policy = under(learner, {"min_periods_between_changes": 50}, {}, {"markdowns_only": True}, **FREE)
    known = facts(policy.shop)
    waits, _, falls = inside(known)
    move = recommended(policy, policy.shop) - known["price"]
    assert (move[waits] == 0).all()
    assert move[falls].max() <= 0 < move[~waits & ~falls].max()


def test_a_test_that_would_tilt_a_scopes_basket_waits(learner):
    """Stores a and d sell about as much as the other two, so opposite arms cancel."""
    policy = under(learner, {"basket_change": 0}, {}, {})
    shelf, known = Shelf(policy, policy.shop), facts(policy.shop)
    chosen = (known["item"] == "A").to_numpy()
    for higher, allowed in (("abcd", False), ("ad", True)):
        shift = np.where(known["location"].isin(list(higher)), 0.08, -0.08)
        draws = ((shelf.today * np.exp(side * shift)).round(2) for side in (1, -1))
        assert _allowed(shelf, chosen, shelf.today, *draws).any() == allowed


def test_a_scope_has_a_floor_on_its_own_revenue(learner):
    free, floored = (under(learner, rules, {}, {}, **FREE) for rules in ({}, {"min_revenue": 0.97}))
    shelf, first = Shelf(free, free.shop), inside(facts(free.shop))[0]
    before, price = recommended(free, free.shop), recommended(floored, free.shop)
    today, without, within = (
        shelf.valuation.as_planned(p).revenue[first].sum() for p in (shelf.today, before, price)
    )
    assert without / today < 0.9
    assert 0.97 - 1e-5 <= within / today < 0.98
    assert price[~first].tolist() == before[~first].tolist()


@cache
def short_log():
    return with_rival(shop_log()[-32 * 10 :])


def read(*scopes, **shop):
    config = validate(Config, {"columns": COLUMNS, "policy": shop | {"scopes": scopes}}, "params.yaml")
    return read_log(open_table(short_log(), config.input), config)


@pytest.mark.parametrize(
    ("shop", "scope", "prices"),
    [
        (None, ["item", "date"], 4 * 5 + 3),
        (["item", "zone", "date"], ["item", "date"], 2 * 5 + 3),
        (["item", "date"], None, 5 + 4 * 3),
    ],
)
def test_a_scope_says_which_of_its_rows_share_a_price(shop, scope, prices):
    rows, account = read({"where": {"brand": "x"}, "one_price_per": scope}, one_price_per=shop)
    assert rows.groupby(list(account.roles.price_keys)).ngroups == 10 * prices


@pytest.mark.parametrize(
    ("scope", "shop", "message"),
    [
        (
            {"where": {"zone": "N"}, "hold": True},
            {},
            "names `N`, which is no zone of the log. Did you mean `n`",
        ),
        ({"where": {"item": ["A", "Q"]}, "hold": True}, {}, "names `Q`.*It has `A`, `B`"),
        ({"where": {"brnd": "x"}, "hold": True}, {}, "no column `brnd`.*Did you mean `brand`"),
        (
            {"where": {"item": "A", "brand": "z"}, "hold": True},
            {},
            r"\(item: A; brand: z\), which matches nothing",
        ),
        ({"where": {"price": 3}, "hold": True}, {}, "not known before the price is set"),
        ({"where": {"date": "2024-10-21"}, "hold": True}, {}, "cannot pick rows by date"),
        ({"where": {"item": "A"}}, {}, "give it a rule"),
        ({"where": {"item": "A"}, "hold": ["Q"]}, {}, "`policy.hold` names `Q`"),
        ({"where": {"item": "A"}, "max_chang": 0.1}, {}, "unknown key `policy.scopes.0.max_chang`"),
        (
            {"where": {"item": "A"}, "basket_change": 0.3},
            {},
            r"scope 1 \(item: A\).*beyond `policy.max_drift`",
        ),
        ({"where": {"item": "A"}, "basket_change": 0.1, "competitor": INDEX}, {}, "both set the price level"),
        (
            {"where": {"location": "a"}, "basket_change": 0.1},
            {"one_price_per": ["item", "date"]},
            "share prices",
        ),
        ({"where": {"item": "A"}, "one_price_per": ["item"]}, {}, "must list `date`"),
    ],
)
def test_a_scope_that_cannot_be_used_says_why(scope, shop, message):
    with pytest.raises(InputError, match=message):
        read(scope, **shop)
