"""The wanted shelf: the price that every series should have. The file is its difference from today's."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.advice.journal import blank
from pricelearn.advice.loaded import Standing
from pricelearn.advice.price_tests import draw_tests
from pricelearn.advice.shelf import Shelf
from pricelearn.advice.standing import SPELL, TEST
from pricelearn.advice.steps import take_steps
from pricelearn.logs.schema import SERIES
from pricelearn.policy.limits import RULES, Rule

GAIN, BOTH, TESTING, COST, RULE, OVER = WHYS = ("gain", "gain and test", "test", "cost", "rule", "test over")
_PASSED_ON = 0.03  # a smaller change in cost is not worth a label
_STEADY = 0.05  # a test ends if its cost moves by more than this, so that the change is passed on


class Testing(NamedTuple):
    allowed: bool  # whether new tests may start
    days: float  # in a period
    seed: int


def wanted_shelf(
    shelf: Shelf, standing: Standing, best: np.ndarray, doubt: str | None, testing: Testing
) -> pd.DataFrame:
    """A line of the journal for each of the shelf's, with the winner's `curse` in its step.

    Live tests go on. Every other price starts from where it would be without a test, follows its cost, and
    takes its step. New tests are then set around those prices.
    """
    shown, today, untested = standing.shown, shelf.today, standing.shown["base_price"].to_numpy()
    live = shown.mask(standing.waiting["shift"].notna() & testing.allowed, standing.waiting)
    own, running = shelf.problem.own, _running(shelf, live)
    # The shop no longer looks after a price that we have changed, so we must keep its mark-up.
    cost = shelf.rows.reindex(columns=["unit_cost"])["unit_cost"]
    set_at = shown["unit_cost"].where((untested != own.listed) & (shown["unit_cost"] > 0)).fillna(cost)
    free = ~running & (shelf.problem.each(lambda choice: choice.rules.firm) == Rule.NONE)
    passing = free & (cost > 0).to_numpy() & (np.abs(cost / set_at - 1) >= _PASSED_ON).to_numpy()
    followed = (untested * cost / set_at).round(shelf.policy.decimals)
    start = np.select([running, own.kept, passing], [live["new_price"], own.listed, followed], untested)
    steps = take_steps(shelf, start, np.where(running, live["base_price"], start), running, best, doubt)
    price = steps.price
    running &= price == start

    # A deal or a rule may keep a test's price on the shelf, or let it go only part of the way back.
    stuck = ~running & ~steps.for_gain & (price == today)
    halfway = ~running & ~steps.for_gain & (shelf.problem.broken(untested) == RULES[Rule.MAX_CHANGE])
    base = np.select([running, stuck | halfway], [live["base_price"], untested], price)
    tests = pd.concat([live[running], shown[stuck]])[TEST].reindex(shown.index)
    if testing.allowed:
        fresh, price = draw_tests(shelf, price, tests["shift"].to_numpy(float), testing.days, testing.seed)
        tests = tests.mask(fresh["shift"].notna(), fresh)

    gaining, tested = np.where(running, live["why"] == BOTH, steps.for_gain), tests["shift"].notna()
    whys = {
        "": price == today,
        BOTH: gaining & tested,
        TESTING: tested,
        OVER: price == untested,
        GAIN: gaining,
        COST: passing,
    }
    # Where prices do not hold, the shop's own is what its pricing would have set today.
    lacking = shown["own_price"].isna()
    # What a rule or an ending has kept from being passed on is still owed.
    set_at = np.select(
        [steps.for_gain, passing, base == untested], [cost, set_at * base / untested, set_at], cost
    )
    return tests.assign(
        **shelf.rows.filter(list(SERIES)),
        date=shelf.date,
        current_price=today,
        new_price=price,
        why=np.select(list(whys.values()), list(whys), RULE),
        unit_cost=set_at,
        own_price=shown["own_price"].mask(lacking, np.where(price == today, today, own.price)),
        own_cost=shown["own_cost"].mask(lacking, cost),
        base_price=base,
        control=own.kept.astype(float),
        curse=np.where(price == today, 0, steps.curse),
    )


def _running(shelf: Shelf, live: pd.DataFrame) -> np.ndarray:
    """A test runs out its spell, unless its cost has moved or a rule no longer allows its price."""
    young = (shelf.date - live["drawn_on"] < SPELL).to_numpy() & shelf.problem.in_force.has("test_budget")
    if not young.any():
        return young
    moved = (shelf.rows.get("unit_cost", np.nan) / live["unit_cost"] - 1).abs() > _STEADY
    held = np.isin(shelf.problem.each(lambda choice: choice.rules.firm), [Rule.CONTROL, Rule.HOLD])
    broken = shelf.problem.broken(np.where(young, live["new_price"], shelf.today)) != ""
    return young & ~shelf.whole_items(young & (moved.to_numpy() | held | broken))


def returns(shown: pd.DataFrame, date: pd.Series, testing: np.ndarray) -> pd.DataFrame:
    """Lines of the journal that end the tests of series with no row to price, from their next `date`."""
    young = (date - shown["drawn_on"] < SPELL) & testing
    due = shown[~young & (shown["base_price"] != shown["new_price"])]
    kept = due[[*SERIES, "base_price", "own_price", "own_cost", "unit_cost"]]
    prices = {"current_price": due["new_price"], "new_price": due["base_price"]}
    return blank(due.index).assign(**kept, **prices, date=date[due.index], why=OVER)
