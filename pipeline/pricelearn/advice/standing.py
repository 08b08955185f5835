"""How each series stands: the shop's own price, the price without any test, and the test that is live."""

import numpy as np
import pandas as pd

from pricelearn.advice.journal import Journal, keys_of
from pricelearn.advice.loaded import latest, source_of
from pricelearn.advice.period import Period
from pricelearn.experiments.control_stores import choose_control
from pricelearn.logs.schema import BASKET_UNITS, CONTROL, OWN_COST, OWN_PRICE, SHELF_PRICE
from pricelearn.policy.basket import FEWEST_ITEMS
from pricelearn.policy.pricer import Choice
from pricelearn.policy.saved import SavedPolicy
from pricelearn.pools import Pools

TEST = ["shift", "draw", "drawn_on"]  # the journal's columns
SPELL = pd.Timedelta(days=28)  # that a draw holds: long enough for shoppers to get used to a price
_SAME = 0.005
TEST_SIZE = 0.08  # in log price. Cost and information both grow with its square, so it only sets the pace.


def with_standing(period: Period, policy: SavedPolicy, journal: Journal | None, seed: int) -> Period:
    """With each series' standing, and with its own price and its units in the basket among its rows."""
    rows, series, absent = period.rows, period.series, period.absent
    if not (read := rows["problem"] == "").any():
        return period
    entries = (journal.earlier, journal.reruns) if journal else ([], [])
    problem = policy.problem(rows[read])
    today, holding, perishable = (
        pd.Series(problem.each(each), rows.index[read]).reindex(rows.index)
        for each in (lambda choice: choice.rules.today, _holding, lambda choice: choice.rows.perishable)
    )
    # A price that the log has not shown yet was set at today's cost.
    cost = series["cost"].where((today / series["price"] - 1).abs() < _SAME, rows.get("unit_cost", np.nan))
    shown = keys_of(rows).assign(date=rows.get("date", pd.NaT), price=today, cost=cost)
    found = standing(shown, *entries)
    own = found["own_price"].isna() & holding.eq(True)
    found = found.assign(
        own_price=found["own_price"].mask(own, today), own_cost=found["own_cost"].mask(own, cost)
    )
    if len(absent):
        absent = absent.assign(price=absent["price"].round(policy.decimals))
        absent = absent.join(standing(keys_of(absent).join(absent[["date", "price", "cost"]]), *entries))

    everything = pd.concat([rows.assign(revenue=series["revenue"]), absent])
    arms = latest(keys_of(everything).assign(date=pd.Timestamp.max), [*entries[0], *entries[1]])["control"]
    revenue = everything["revenue"].fillna(0).to_numpy()
    control = choose_control(
        policy.settings.control, everything, policy.schema, revenue, arms.to_numpy(), seed
    )
    kept = keys_of(rows)["location"].isin(control)
    counted = perishable.eq(False) & ~kept
    enough = (
        "date" in rows and len(keys_of(rows[counted]).drop_duplicates(["segment", "item"])) >= FEWEST_ITEMS
    )
    columns = {
        OWN_PRICE: found["own_price"],
        OWN_COST: found["own_cost"],
        CONTROL: 1.0 * kept,
        SHELF_PRICE: today,
        BASKET_UNITS: series["units"].where(counted & enough).fillna(0),
    }
    return period._replace(
        rows=rows.assign(**columns), series=series.assign(price=today).join(found), absent=absent
    )


def _holding(choice: Choice) -> np.ndarray:
    return np.full(len(choice.rows), choice.rules.guardrails.holding)


def standing(shown: pd.DataFrame, earlier: list[pd.DataFrame], reruns: list[pd.DataFrame]) -> pd.DataFrame:
    """`shown` has each series' next `date`, its regular `price` today, and the `cost` when that was set.

    The live test is the last one that was advised, if it is still waiting to be loaded; or else the one on
    the shelf. `own_price` is NaN where the shop set today's price itself.
    """
    today, last = shown["price"], latest(shown, earlier)
    changes = [entry[entry["why"] != ""] for entry in reruns]
    source = source_of(shown, [*earlier, *changes])
    on_test = source["shift"].notna()
    waiting = last["shift"].notna() & (last["why"] != "") & np.isclose(last["current_price"], today)
    test = source.assign(new_price=today).where(on_test).mask(waiting, last)
    return test[TEST].assign(
        own_price=source["own_price"],
        own_cost=source["own_cost"],
        on_test=on_test,
        untested=source["base_price"].where(on_test, today),
        test_price=test["new_price"],
        test_base=test["base_price"],
        test_unit_cost=test["unit_cost"],
        **source[TEST].add_prefix("shown_"),
    )


def like_tests(shown: pd.DataFrame, before: pd.Series, since: pd.Series) -> np.ndarray:
    """With no journal: whether each price looks like an arm of a test. It replaced `before`, on `since`.

    An arm lies one test's size from the price before it, or two from the opposite arm. That may have come
    before it, or be in another of the item's stores.
    """
    keys, price = keys_of(shown), shown["price"].to_numpy()
    move = np.log(price / before.to_numpy(float))
    arms = before.to_numpy(float)[:, None] * np.exp(TEST_SIZE * np.array([-2, -1, 1, 2]))
    alone = (np.abs(arms - price[:, None]) < 0.015).any(axis=1) & (price >= 2)  # coarser ones fit by chance
    drawn = Pools(keys["segment"], keys["item"], since)
    low, high = drawn.min(move), drawn.max(move)
    two_sided = drawn.sum(np.minimum(move - low, high - move) > 0.002) == 0
    return alone | (two_sided & (np.abs(high - low - 2 * TEST_SIZE) < 0.01))
