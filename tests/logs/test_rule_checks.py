"""Sizes as shops write them, and rules that are refused before anything is fitted."""

import pandas as pd
import pytest

from pricelearn.config import Config, validate
from pricelearn.errors import InputError
from pricelearn.logs.reading import read_log
from pricelearn.logs.sizes import measure
from pricelearn.tables import open_table

LADDER = {"size_ladder": {"family": "brand", "size": "pack"}}


@pytest.mark.parametrize(
    ("small", "large", "ratio"),
    [
        ("64", "96.0", 1.5),
        ("64 OZ", "1 GAL", 2),
        ("500 ML", "1.5 LT", 3),
        ("33cl", "6 x 330ml", 6),
        ("330 ml x 4", "12/330ML", 3),
        ("8 oz.", "2 lbs", 4),
        ("0,750 l", "1,500 ml", 2),
        ("1/2 gal", "6 pk 16 fl. oz.", 1.5),
        ("6-pack", "2 dozen", 4),
    ],
)
def test_sizes_are_compared_whatever_their_units(small, large, ratio):
    amount, kind = measure(pd.Series(["a", "a"]), pd.Series([small, large]))
    assert (amount[1] / amount[0], kind[0]) == (pytest.approx(ratio, rel=1e-5), kind[1])


def read(policy, packs=("1 L", "2 L", None), **columns):
    goods = pd.DataFrame(
        {"item": ["0003", "large", "own"], "brand": "A", "pack": packs, "aisle": list("xyz")}
    )
    log = goods.merge(pd.DataFrame({"date": pd.date_range("2025-01-01", periods=100)}), how="cross")
    log = log.assign(price=2 + log.index % 7 / 10, units=1 + log.index % 5)
    roles = {"item": "item", "date": "date", "price": "price", "sales": "units"} | columns
    config = validate(Config, {"columns": roles, "policy": policy}, "params.yaml")
    return read_log(open_table(log, config.input), config)


def gap(item="own", to="large", **band):
    return {"item": item, "to": to, **band}


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"hold": [3]}, "names `3`, which is no item of the log. Did you mean `0003`.*in quotes"),
        ({"gaps": [gap(to="lage", at_most=0.8)]}, "names `lage`.*Did you mean `large`"),
        ({"gaps": [gap(at_least=0.9, at_most=0.8)]}, "`at_least` is above `at_most`"),
        ({"gaps": [gap()]}, "give `at_least`, `at_most` or both"),
        ({"gaps": [gap(to="own", at_most=0.8)]}, "name two items"),
        ({"gaps": [gap(at_most=0.8), gap("large", "own", at_most=1.1)]}, "no prices of `large`, `own` meet"),
        (  # the tighter of two gaps counts, and an item outside the loop is not blamed
            {
                "gaps": [
                    gap(at_most=2),
                    gap(at_least=0.9),
                    gap(at_most=0.8),
                    gap("0003", at_least=1, at_most=2),
                ]
            },
            "no prices of `large`, `own` meet",
        ),
        ({"gaps": [gap("large", "0003", at_least=2.1)], **LADDER}, "contradict `policy.size_ladder`"),
        ({"min_change": 0.2, "max_change": 0.1}, "so no price could move"),
        (
            {"competitor": {"price": "rival", "at_most": 1}},
            "no column `rival`, which `policy.competitor.price`",
        ),
        ({"competitor": {"price": "price", "at_most": 1}}, "not known before the price is set"),
        ({"price_endings": [99]}, "such as 0.99"),
    ],
)
def test_a_rule_that_cannot_be_used_says_why(policy, message):
    with pytest.raises(InputError, match=message):
        read(policy)


@pytest.mark.parametrize(
    ("packs", "message"),
    [
        (["1 L", "2 kg", None], "`1 L` is a volume, and `2 kg` is a weight"),
        (["1 L", "big", None], "has `big`"),
    ],
)
def test_sizes_that_cannot_be_compared_are_refused(packs, message):
    with pytest.raises(InputError, match=message):
        read(LADDER, packs)


def test_segments_that_a_ladder_or_a_gap_joins_are_learned_as_one():
    assert read({"gaps": [gap(at_most=0.8)]}, segment="aisle").account.tied_segments == [["y", "z"]]
    assert read(LADDER, segment="aisle").account.tied_segments == [["x", "y", "z"]]
