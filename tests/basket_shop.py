"""A chain of four stores and eight items, whose demand is known, for tests of the price level."""

from functools import cache

import numpy as np
import pandas as pd

from pricelearn.advice.shelf import Shelf
from pricelearn.advice.steps import take_steps
from pricelearn.policy.recommend import Options
from support import ONE_CURVE

# Most margins are too thin for this elasticity, so that with a free level the basket gets much dearer.
ELASTICITY = 2.5
GOODS = pd.DataFrame(
    {
        "item": list("ABCDEFGH"),
        "brand": list("xxxyyyzz"),
        "size": [1, 2, 3, 1, 2, 3, 1, 2],
        "usual": [4.0, 7.0, 9.0, 3.0, 5.2, 6.6, 5.0, 8.5],
        "cost": [3.2, 4.4, 6.8, 1.7, 4.2, 4.5, 3.9, 4.6],
    }
)
STORES = pd.DataFrame({"location": list("abcd"), "zone": list("nnss"), "level": [80, 160, 50, 100]})
WEEKS, SPELL, KEYS = 96, 8, ["item", "location"]
COLUMNS = {name: name for name in ["date", *KEYS, "price", "sales"]} | {"unit_cost": "cost"}
QUICK = {"split": {"folds": 2}, "demand": ONE_CURVE}
WIDE = {"within_support": False, "max_change": 0.3, "test_budget": 0, "epochs": 1}


def true_units(rows, price):
    return rows["level"] * (price / rows["usual"]) ** -ELASTICITY


def sell(rows, rng):
    return rows.assign(sales=rng.poisson(true_units(rows, rows["price"])))


@cache
def shop_log():
    """Each zone reviews its prices every eight weeks. Its latest are its highest, and break no rule."""
    rng = np.random.default_rng(0)
    weeks = pd.DataFrame({"date": pd.date_range("2023-01-02", periods=WEEKS, freq="7D")})
    log = weeks.merge(STORES, how="cross").merge(GOODS, how="cross")
    to_go = (log["date"].max() - log["date"]).dt.days // (7 * SPELL)
    series = log.groupby(["item", "zone"]).ngroup()
    ratio = np.exp(rng.uniform(-0.24, 0, (series.max() + 1, WEEKS))[series, to_go] * (to_go > 1))
    return sell(log.assign(price=((log["usual"] * ratio).round(1) - 0.01).round(2)), rng)


def coming():
    log = shop_log()
    last = log[log["date"] == log["date"].max()].reset_index(drop=True)
    return last.assign(date=last["date"] + pd.Timedelta(weeks=1)).drop(columns="sales")


def facts(rows):
    """From the log alone, for each of `rows`: its goods, today's `price` and the `units` of 13 weeks."""
    log = shop_log()
    units = log[log["date"] > log["date"].max() - pd.Timedelta(weeks=13)].groupby(KEYS)["sales"].sum()
    return rows[KEYS].merge(coming()).join(units.rename("units"), KEYS)


def basket(rows, price):
    known = facts(rows)
    return known["units"] @ np.asarray(price) / (known["units"] @ known["price"]) - 1


def recommended(policy, rows):
    return policy.recommend(rows, Options())["recommended_price"].to_numpy()


def loaded(policy, rows, doubt=None):
    """The shelf after a run with no tests."""
    shelf, tested = Shelf(policy, rows), np.zeros(len(rows), dtype=bool)
    best = recommended(policy, rows)
    return take_steps(shelf, shelf.today, shelf.today, tested, best, doubt).price
