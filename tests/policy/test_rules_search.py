"""The search under ladders, gaps and limits on labels, against brute force on small shelves."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from exact import CURVATURE, Exact
from pricelearn.config import Policy
from pricelearn.features.encode import Encoder
from pricelearn.features.spillover import CrossPrice
from pricelearn.logs.schema import COMPETITOR, FAMILY, SIZE
from pricelearn.policy.guardrails import Guardrails
from pricelearn.policy.knapsack import knapsack
from pricelearn.policy.labels import pin_labels
from pricelearn.policy.pricer import Choice, Pricer, Terms
from pricelearn.policy.reasons import reasons as reasons_for
from pricelearn.policy.rules import Wish
from support import FREE

LADDER = {"size_ladder": {"family": "", "size": ""}}
ELASTICITY = 2.5


class Widely(Choice):
    """In place of a log's support."""

    @property
    def support(self):
        return self.wish.span if self.wish else np.outer(self.rows.current, [0.7, 1.3])


def decide(table, switching=0.0, keys=(), asked=None, **policy):
    """Prices and reasons, where each row demands its `level` at today's price and may move by 30%."""
    table = table.assign(date=pd.Timestamp("2025-01-06"), price=table["today"], sales=table["level"])
    table = table.assign(current_price=table["today"], reference_price=table["today"])
    rules, encoder = Policy(**FREE, **policy), Encoder.fit(table, [], [], keys)
    encoder.gaps = [(gap.item, gap.to) for gap in rules.gaps or ()]
    rows = encoder.encode(table).with_inputs(numeric=np.log(table[["level"]].to_numpy(np.float32)))
    if switching:
        none, share = np.zeros(len(rows)), (table["level"] / table["level"].sum()).to_numpy()
        cross = CrossPrice(none + switching, none, CURVATURE, none, share, 1 - share, none, none)
        rows = replace(rows.with_context(assumed=none), cross=cross).tied()
    terms = Terms(encoder=encoder, guardrails=Guardrails.fit(rows, rules), cause=None, held={})
    wish = asked and Wish.exactly(np.array(asked))
    choice = Widely(Pricer(terms, Exact(ELASTICITY), None), rows, wish=wish)
    if rules.max_changes is not None:
        choice = replace(choice, pinned=pin_labels([choice], rules.max_changes)[0])
    price = choice.price()
    return price, list(reasons_for(choice, price))


def profit(table, prices, switching):
    level, ratio = table["level"].to_numpy(), prices / table["today"].to_numpy()
    index = (ratio**-CURVATURE @ level / level.sum())[..., None] ** (-1 / CURVATURE)
    return (
        (prices - table["unit_cost"].to_numpy()) * ratio**-ELASTICITY * (ratio / index) ** -switching @ level
    )


def random_shelf(seed):
    """Two brands, whose gaps and ladders make a loop. Today's prices keep every rule."""
    rng = np.random.default_rng(seed)
    in_cents = seed % 3 == 0
    today = np.array([0.25, 0.45, 0.21, 0.38] if in_cents else [3.99, 6.99, 2.99, 5.49, 9.99])
    count = len(today)
    table = pd.DataFrame(
        {
            "item": list("ABabC")[:count],
            "today": today,
            FAMILY: list("NNooN")[:count],
            SIZE: ["500 ml", "1 L", "2 x 250ml", "100cl", "1.5 L"][:count],
            "level": rng.uniform(5, 30, count) / today,
            "unit_cost": today * rng.uniform(0.4, 0.8, count),
            COMPETITOR: today * rng.uniform(0.9, 1.1, count),
        }
    )
    optional = {
        "gaps": [{"item": own, "to": own.upper(), "at_least": 0.7, "at_most": 0.86} for own in "ab"],
        "competitor": {"price": "", "at_least": 0.8, "at_most": 1.25},
        "hold": [str(rng.choice(table["item"]))],
        "max_changes": int(rng.integers(1, count)),
        "min_change": 0.15,
    }
    policy = {key: value for key, value in optional.items() if rng.random() < 0.5}
    return table, LADDER | policy | ({} if in_cents else {"price_endings": [0.49, 0.99]})


def allowed_prices(table, policy):
    cents, options = np.arange(1, 1500), []
    for line in table.to_dict("records"):
        price, today = cents / 100, line["today"]
        allowed = (np.abs(price - today) <= 0.3 * today + 0.005 + 1e-9) & (price >= line["unit_cost"] + 0.005)
        allowed &= (cents % 50 == 49) | ("price_endings" not in policy)
        if "competitor" in policy:
            allowed &= (price >= 0.8 * line[COMPETITOR]) & (price <= 1.25 * line[COMPETITOR])
        allowed &= (price == today) | (np.abs(price / today - 1) >= policy.get("min_change", 0) - 1e-9)
        options.append([today] if line["item"] in policy.get("hold", ()) else price[allowed])
    every = np.stack(np.meshgrid(*options), axis=-1).reshape(-1, len(table))
    each = every / np.array([1, 2, 1, 2, 3])[: len(table)] + 1e-9 * np.array([2, 1, 2, 1, 0])[: len(table)]
    keep = (each[:, 1] <= each[:, 0]) & (each[:, 3] <= each[:, 2]) & (each[:, 4:] <= each[:, 1:2]).all(axis=1)
    if "gaps" in policy:
        keep &= (np.abs(every[:, 2:4] / every[:, :2] - 0.78) <= 0.08 + 1e-9).all(axis=1)
    return every[keep & ((every != table["today"].to_numpy()).sum(axis=1) <= policy.get("max_changes", 9))]


def shortfall(seed, switching):
    table, policy = random_shelf(seed)
    found, every = decide(table, switching, **policy)[0], allowed_prices(table, policy)
    assert np.isclose(every, found).all(axis=1).any(), (found, policy)
    return 1 - profit(table, found, switching) / profit(table, every, switching).max()


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 10_000), st.sampled_from([0.0, 1.5]))
def test_the_search_keeps_every_rule_and_matches_brute_force(seed, switching):
    assert shortfall(seed, switching) < (0.01 if switching else 0.002)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 10_000))
def test_the_knapsack_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    labels, gain = rng.integers(1, 6, (6, 3)), rng.uniform(-1, 5, (6, 3))
    labels[:, 0], gain[:, 0], budget, units = 0, 0, int(rng.integers(0, 15)), np.arange(6)
    every, taken = np.array(list(product(range(3), repeat=6))), knapsack(labels, gain, budget)
    assert labels[units, taken].sum() <= budget
    best = gain[units, every].sum(axis=1)[labels[units, every].sum(axis=1) <= budget].max()
    assert gain[units, taken].sum() == pytest.approx(best)


def test_a_large_budget_goes_to_the_changes_that_earn_most():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"item": np.arange(600).astype(str), "today": 5.01, "level": rng.uniform(5, 50, 600)}
    )
    table["unit_cost"] = rng.uniform(2, 3.8, 600)
    free, limited = decide(table)[0], decide(table, max_changes=100)[0]
    cost, level = table["unit_cost"], table["level"]
    gain = level * ((free - cost) * (free / 5.01) ** -ELASTICITY - (5.01 - cost))
    assert limited.tolist() == np.where(gain.rank(ascending=False) <= 100, free, 5.01).tolist()


def pair(today, **columns):
    """A pack, and one of twice its size."""
    sizes = {FAMILY: "brand", SIZE: ["64 OZ", "1 GAL"], "item": ["small", "large"]}
    return pd.DataFrame({"today": today, "level": [30, 3], "unit_cost": [1.2, 3.3], **sizes, **columns})


def test_a_ladder_names_itself_on_both_sides():
    price, reasons = decide(pair([2.01, 4.0]), **LADDER)
    assert price[1] == pytest.approx(2 * price[0])
    assert reasons == ["bound by size_ladder"] * 2


def test_a_price_that_should_stay_moves_as_little_as_a_rule_needs():
    broken = pair([2.01, 4.5])
    assert decide(broken, asked=[2.01, 4.5], **LADDER)[0].tolist() == [2.01, 4.02]
    assert decide(broken, asked=[2.01, 4.5], hold=["large"], **LADDER)[0].tolist() == [2.25, 4.5]
    assert decide(broken, asked=[2.01, 4.6], price_endings=[0.99])[0].tolist() == [1.99, 4.99]


@pytest.mark.parametrize(
    ("policy", "prices", "reason"),
    [
        ({"max_change": 0.02}, [2.05, 4.41], "size_ladder cannot hold together with max_change"),
        ({"hold": ["small"], "min_margin": 0.25}, [2.01, 4.4], "size_ladder cannot hold together with hold"),
        ({"max_changes": 0}, [2.01, 4.5], "conflict: it breaks size_ladder"),
        (
            {"gaps": [{"item": "large", "to": "small", "at_least": 2.2}]},
            None,
            "size_ladder cannot hold together with gaps",
        ),
    ],
)
def test_the_higher_rule_is_kept_and_both_are_named(policy, prices, reason):
    found, reasons = decide(pair([2.01, 4.5]), **LADDER, **policy)
    assert found.tolist() == prices if prices else found[1] >= 2.2 * found[0]
    assert reason in reasons[1]


def test_labels_mend_a_broken_rule_before_they_earn():
    table = pair([2.01, 3.2], unit_cost=[1.6, 3.3], level=[300, 1])
    assert (decide(table, max_changes=1)[0] != table["today"]).tolist() == [False, True]


def test_a_zone_moves_whole_or_not_at_all():
    items = {"item": ["zoned"] * 3 + ["alone"], "location": list("abca"), "level": [50, 50, 50, 1]}
    table = pd.DataFrame({"today": 2.01, "unit_cost": 1.5, **items})
    for budget, moved in {2: [0, 0, 0, 1], 3: [1, 1, 1, 0], 4: [1, 1, 1, 1]}.items():
        assert (decide(table, keys=["item"], max_changes=budget)[0] > 2.01).tolist() == moved


@pytest.mark.parametrize(("endings", "price"), [([99], 1299), ([0, 50], 1250), ([980], 980), ([9], 1249)])
def test_endings_in_yen(endings, price):
    table = pd.DataFrame({"item": ["tea"], "today": 1200.0, "level": 10, "unit_cost": 750.5})
    assert decide(table, price_endings=endings)[0].tolist() == [price]


def test_ladders_and_gaps_hold_only_where_a_scope_has_them():
    stores = pd.concat([pair([2.01, 4.5], location=name) for name in "ab"], ignore_index=True)
    stores["in scope: 1"], today = stores["location"] == "b", [2.01, 4.5] * 2
    gap = {"gaps": [{"item": "large", "to": "small", "at_most": 2}]}
    for rule in (LADDER, gap):
        added, lifted = ([{"where": {"location": "b"}} | each] for each in (rule, dict.fromkeys(rule)))
        assert decide(stores, asked=today, scopes=added)[0].tolist() == [2.01, 4.5, 2.01, 4.02]
        assert decide(stores, asked=today, scopes=lifted, **rule)[0].tolist() == [2.01, 4.02, 2.01, 4.5]
