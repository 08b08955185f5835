"""Processor time to price 5,000 items in 20 stores, with and without ladders of three and a label budget."""

import argparse
import time
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.offline.truth import FREE
from benchmarks.tables import header, print_row
from pricelearn import PriceLearner
from pricelearn.config import Policy
from pricelearn.policy.labels import pin_labels
from pricelearn.policy.recommend import Options
from pricelearn.pools import in_chunks

STORES, WEEKS, SIZES = 20, 8, np.array([1, 2, 4])
LADDER = {"size_ladder": {"family": "family", "size": "size"}}
LIMITS = FREE | {"within_support": False, "max_change": 0.2}
COLUMNS = {
    "date": "date",
    "item": "item",
    "location": "store",
    "price": "price",
    "sales": "units",
    "unit_cost": "cost",
}


def chain(items):
    """Margins differ within a family, so many ladders bind. Prices vary, so a few are broken today."""
    rng, item = np.random.default_rng(0), np.arange(items)
    size = SIZES[item % 3]
    usual = rng.uniform(1, 6, items)[item // 3] * size**0.8
    goods = {"item": item, "family": item // 3, "size": size, "aisle": item // 30, "usual": usual}
    goods |= {
        "cost": (usual * rng.uniform(0.45, 0.75, items)).round(2),
        "level": rng.lognormal(3, 0.7, items),
    }
    log = pd.MultiIndex.from_product(
        [pd.date_range("2025-01-06", periods=WEEKS, freq="7D"), range(STORES)], names=["date", "store"]
    )
    log = log.to_frame(index=False).merge(pd.DataFrame(goods), how="cross")
    ratio = pd.Series(rng.normal(0, 0.05, len(log)))
    lean = ratio - ratio.groupby([log["date"], log["store"], log["aisle"]]).transform("mean")
    units = rng.poisson(log["level"] * np.exp(-2.5 * ratio - lean))
    return log.assign(price=(log["usual"] * np.exp(ratio)).round(2), units=units)


def fitted(items, competing):
    columns = COLUMNS | ({"category": "aisle"} if competing else {})
    return PriceLearner(columns=columns, policy=LADDER | LIMITS).fit(chain(items)).policy_


def search(pricer, rows):
    """From encoded rows to prices."""
    whole, budget = pricer.at(rows), pricer.terms.guardrails.settings.max_changes
    pinned = np.full(len(rows), np.nan) if budget is None else pin_labels([whole], budget)[0]
    for chunk in in_chunks(np.arange(len(rows)), 2**14, rows.block):
        replace(whole, rows=rows.take(chunk), pinned=pinned[chunk]).price()


def seconds(work, *arguments):
    """The least of three runs."""
    found = []
    for _ in range(3):
        start = time.process_time()
        work(*arguments)
        found.append(time.process_time() - start)
    return min(found)


def compare(name, policy):
    table, plain = policy.shop, None
    budgets = {
        f"ladders, {share:.0%} of labels": LADDER | {"max_changes": int(share * len(table))}
        for share in (0.02, 0.2)
    }
    for rules, settings in ({"none": {}, "ladders": LADDER} | budgets).items():
        own = policy.under(Policy(**LIMITS, **settings))
        given = table if settings else table.drop(columns=list(policy.schema.rule_columns))
        taken = np.array(
            [
                seconds(search, own.pricers[0], own.pricers[0].encode(given)),
                seconds(own.recommend, given, Options()),
            ]
        )
        plain = taken if plain is None else plain
        price = own.recommend(given, Options())["recommended_price"].to_numpy()
        broken = (own.problem(given).broken(price) != "").sum()
        print_row(
            name,
            rules,
            *(f"{each:.2f} ({ratio:.1f}x)" for each, ratio in zip(taken, taken / plain, strict=True)),
            broken,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=5000)
    items = parser.parse_args().items
    print(header("Items", "Rules", "Search, s", "`recommend`, s", "Lines left breaking a rule"))
    for name, competing in {"apart": False, "competing": True}.items():
        compare(name, fitted(items, competing))
