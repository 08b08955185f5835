"""The wanted shelf: the price that every series should have. The file is its difference from today's."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.advice.journal import COLUMNS, blank
from pricelearn.advice.price_tests import draw_tests
from pricelearn.advice.shelf import Shelf
from pricelearn.advice.standing import SPELL, TEST
from pricelearn.advice.steps import Trust, take_steps
from pricelearn.logs.schema import SERIES
from pricelearn.policy.limits import CONTROL, HOLD

GAIN, BOTH, TESTING, RULE, OVER = WHYS = ("gain", "gain and test", "test", "rule", "test over")
_STEADY = 0.05  # a test ends if its cost moves by more than this, so that the change is passed on


class Testing(NamedTuple):
    allowed: bool  # whether new tests may start
    days: float  # in a period
    seed: int


def wanted_shelf(
    shelf: Shelf, standing: pd.DataFrame, best: np.ndarray, trust: Trust, testing: Testing
) -> pd.DataFrame:
    """A line of the journal for each of the shelf's, with the winner's `curse` in its step.

    Live tests go on. Every other price starts from where it would be without a test, and takes its step.
    New tests are then set around those prices.
    """
    problem, today, on_test = shelf.problem, shelf.today, standing["on_test"].to_numpy(bool)
    untested, firm = standing["untested"].to_numpy(), problem.each(lambda choice: choice.rules.firm)
    own = problem.each(lambda choice: choice.rules.own)
    running = _running(shelf, standing, np.isin(firm, [CONTROL, HOLD]))
    start = np.where(running, standing["test_price"], np.where(own.kept, own.listed, untested))
    base = np.where(running, standing["test_base"], start)
    steps = take_steps(shelf, start, base, running, best, trust)

    # A test that a rule or a deal keeps on the shelf ends in a later run.
    stuck = on_test & ~running & (steps.price == today) & ~steps.for_gain
    running &= steps.price == start
    base = np.select([running, stuck], [base, untested], steps.price)
    tests = standing[TEST].where(pd.Series(running, standing.index), axis=0)
    tests = tests.mask(
        pd.Series(stuck, standing.index), standing.filter(like="shown_").set_axis(TEST, axis=1), axis=0
    )
    price = steps.price
    if testing.allowed:
        fresh, price = draw_tests(shelf, price, tests["shift"].to_numpy(float), testing.days, testing.seed)
        tests = tests.where(fresh["shift"].isna(), fresh, axis=0)

    gaining, tested = np.where(running, base != untested, steps.for_gain), tests["shift"].notna()
    kinds = {
        "": price == today,
        BOTH: gaining & tested,
        TESTING: tested,
        GAIN: gaining,
        OVER: on_test & (price == untested),
    }
    # Where prices do not hold, the shop's own is what its pricing would have set today.
    cost, lacking = shelf.rows.get("unit_cost", np.nan), standing["own_price"].isna()
    return tests.assign(
        **shelf.rows.filter(list(SERIES)),
        date=shelf.date,
        current_price=today,
        new_price=price,
        why=np.select(list(kinds.values()), list(kinds), RULE),
        unit_cost=cost,
        own_price=standing["own_price"].mask(lacking, np.where(price == today, today, own.price)),
        own_cost=standing["own_cost"].mask(lacking, cost),
        base_price=base,
        control=1.0 * own.kept,
        curse=steps.curse,
    )


def _running(shelf: Shelf, standing: pd.DataFrame, held: np.ndarray) -> np.ndarray:
    """A test runs out its spell, unless its cost has moved or a rule no longer allows its price."""
    young = (shelf.date - standing["drawn_on"] < SPELL).to_numpy() & (shelf.policy.settings.test_budget > 0)
    if not young.any():
        return young
    moved = (shelf.rows.get("unit_cost", np.nan) / standing["test_unit_cost"] - 1).abs() > _STEADY
    broken = shelf.problem.broken(np.where(young, standing["test_price"], shelf.today)) != ""
    return young & ~shelf.whole_items(young & (moved.to_numpy() | broken | held))


def returns(absent: pd.DataFrame, testing: bool) -> pd.DataFrame:
    """Lines of the journal that end the tests of series with no row to price. `absent` has their standing."""
    young = (absent["date"] - absent["shown_drawn_on"] < SPELL) & testing
    due = absent[absent["on_test"].astype(bool) & ~young & (absent["untested"] != absent["price"])]
    lines = blank(due.index).assign(**due.filter([*SERIES, "date", "own_price", "own_cost"]))
    prices = {"current_price": due["price"], "new_price": due["untested"], "base_price": due["untested"]}
    return lines.assign(**prices, why=OVER).astype(COLUMNS)
