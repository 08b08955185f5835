"""How far to move towards the best prices: less where the evidence is weaker, and not at all on noise."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricelearn.advice.shelf import Shelf
from pricelearn.demand.pooling import DRAWS
from pricelearn.policy.basket import Basket
from pricelearn.policy.pricer import Choice
from pricelearn.policy.rules import Wish
from pricelearn.valuation import spread

_CAUTIONS = (0.25, 0.5, 1, 2)  # standard errors that are taken off each step's gain
_SMALLEST = 0.02  # a smaller step is not worth a label
_LONGEST = 0.1  # of an untested step where deals run: such a log shows little of a price that lasts
_UNTESTED = 0.15  # of a price effect: an allowance for what a log with no tests may hide
BASKET_SLACK = 0.01  # a basket this near its target is not worth a label either


class Trust(NamedTuple):
    """What the evaluation allows."""

    doubt: str | None  # why no price is changed for gain
    tested: bool  # whether price tests bear out the price effects


class Steps(NamedTuple):
    price: np.ndarray
    for_gain: np.ndarray  # where a price moves for neither a rule nor the basket
    curse: np.ndarray


def take_steps(
    shelf: Shelf, start: np.ndarray, base: np.ndarray, stays: np.ndarray, best: np.ndarray, trust: Trust
) -> Steps:
    """The boldest steps from `start` whose total gain is clear. If none are, what the rules and basket need.

    A line that `stays` is under a test, around its `base` price.
    """
    problem, none = shelf.problem, np.zeros(len(start))
    ruled = problem.wishing(Wish.exactly(start), stays).prices()
    basket, unmoved, target = _baskets(shelf, start, base, stays)
    price, gap = ruled, np.nan_to_num(unmoved.change(ruled) - target)
    if (off := np.abs(gap) > BASKET_SLACK).any():  # the lines that are to blame go back towards their own
        fair = unmoved.own * (1 + target)
        wish = Wish(ruled, np.where(off & ((fair - ruled) * gap < 0), fair, ruled), none)
        price = problem.wishing(wish, stays).balanced(unmoved, np.where(off, target, np.nan)).prices()
    steps = Steps(price, none > 0, none)
    if trust.doubt:
        return steps

    slopes = shelf.slopes(ruled)
    hidden = 0 if trust.tested else _UNTESTED * slopes.stake * slopes.elasticity
    doubted = slopes._replace(errors=slopes.errors + np.outer(hidden + none, np.resize([1, -1], DRAWS)))
    error = spread(doubted.within(shelf.baskets).errors) + 1e-9  # so that a tie leaves a price alone
    reach = np.inf if trust.tested else problem.each(_reach) + np.abs(gap)
    goal = best.clip(ruled * (1 - reach), ruled * (1 + reach))
    before, miss = shelf.valuation.at(steps.price), np.abs(basket.change(steps.price) - target)
    undecided = np.ones(len(start), dtype=bool)
    for caution in _CAUTIONS:
        wished = problem.wishing(Wish(ruled, goal, caution * error, _SMALLEST), stays)
        price = (wished.balanced(basket, target) if shelf.policy.keeps_basket else wished).prices()
        gain, curse = (
            shelf.valuation.at(price).over(before),
            slopes.within(shelf.baskets).curse(np.log(price / ruled)),
        )
        strayed = np.abs(basket.change(price) - target) > np.maximum(miss, BASKET_SLACK)
        for currency in np.unique(shelf.currency.number[undecided]):
            own = shelf.currency.number == currency
            total = gain.total(own)
            if total.interval().low > 0 and total.gain > curse[own].sum() and not strayed[own].any():
                steps = Steps(*np.where(own, [price, price != ruled, curse], steps))
                undecided &= ~own
        if not (undecided & (price != ruled)).any():
            break
    return steps._replace(for_gain=steps.for_gain > 0)


def _baskets(
    shelf: Shelf, start: np.ndarray, base: np.ndarray, stays: np.ndarray
) -> tuple[Basket, Basket, float]:
    """The basket to aim at, the one to insist on, and the target. In both, a test counts at its base.

    A cost may be passed on. But where the shop has left its own price alone, nothing says that it must be.
    """
    basket, target = shelf.problem.basket, shelf.policy.settings.basket_change
    listed = shelf.problem.each(lambda choice: choice.rules.own.listed)
    own, untouched = basket.own * start / base, np.isclose(base, listed)
    return (
        replace(basket, own=np.where(untouched & stays, start, own)),
        replace(basket, own=np.where(untouched, start, own)),
        np.nan if target == "free" else target,
    )


def _reach(choice: Choice) -> np.ndarray:
    return np.where(choice.pricer.demand.terms.deals & ~choice.rows.perishable, _LONGEST, np.inf)
