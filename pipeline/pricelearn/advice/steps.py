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
_EITHER_WAY = np.resize([1, -1], DRAWS)
BASKET_SLACK = 0.01  # a basket this near its target is not worth a label either


class Trust(NamedTuple):
    """What the evaluation allows."""

    doubt: str | None  # why no price is changed for gain
    tested: bool  # whether price tests bear out the price effects


class Steps(NamedTuple):
    price: np.ndarray
    for_gain: np.ndarray  # where a price moves for neither a rule nor the basket
    curse: np.ndarray


class _Baskets(NamedTuple):
    """In both, a test counts at its base price."""

    aim: Basket  # passes on every change in cost
    insisted: Basket  # but none has to be where the shop has left its own price alone
    target: float  # NaN if the level is free

    def miss(self, price: np.ndarray) -> np.ndarray:
        return np.abs(self.aim.change(price) - self.target)

    def gap(self, price: np.ndarray) -> np.ndarray:
        return np.nan_to_num(self.insisted.change(price) - self.target)


def take_steps(
    shelf: Shelf, start: np.ndarray, base: np.ndarray, stays: np.ndarray, best: np.ndarray, trust: Trust
) -> Steps:
    """The boldest steps from `start` whose total gain is clear. If none are, what the rules and basket need.

    A line that `stays` is under a test, around its `base` price.
    """
    problem, baskets, none = shelf.problem, _baskets(shelf, start, base, stays), np.zeros(len(start))
    ruled = problem.wishing(Wish.exactly(start), stays).prices()
    level = _levelled(shelf, baskets, ruled, stays)
    steps = Steps(level, none > 0, none)
    if trust.doubt:
        return steps

    slopes = shelf.slopes(ruled)
    hidden = none if trust.tested else _UNTESTED * slopes.stake * slopes.elasticity
    doubted = slopes._replace(errors=slopes.errors + np.outer(hidden, _EITHER_WAY))
    error = spread(doubted.within(shelf.baskets).errors) + 1e-9  # so that a tie leaves a price alone
    reach = np.inf if trust.tested else problem.each(_reach) + np.abs(baskets.gap(ruled))
    goal = best.clip(ruled * (1 - reach), ruled * (1 + reach))
    at_ruled, at_level, undecided = (
        shelf.valuation.at(ruled),
        shelf.valuation.at(level),
        np.ones(len(start), bool),
    )
    for caution in _CAUTIONS:
        wished = problem.wishing(Wish(ruled, goal, caution * error, _SMALLEST), stays)
        price = (
            wished.balanced(baskets.aim, baskets.target) if shelf.policy.keeps_basket else wished
        ).prices()
        value, move = shelf.valuation.at(price), np.log(price / ruled)
        curse = slopes.within(shelf.baskets).curse(move)
        strayed = baskets.miss(price) > np.maximum(baskets.miss(level), BASKET_SLACK)
        for currency in np.unique(shelf.currency.number[undecided]):
            own = shelf.currency.number == currency
            total = value.over(at_level).total(own)
            # Tests find less response than logs do. That counts against cuts, and not against rises.
            total = total._replace(errors=np.hypot(total.errors, max(hidden[own] @ move[own], 0)))
            if total.interval().low > 0 and total.gain > curse[own].sum() and not strayed[own].any():
                # Steps that only soften the cost of the basket's target are no gain.
                gaining = (price != ruled) & (value.over(at_ruled).total(own).gain > 0)
                steps = Steps(*np.where(own, [price, gaining, curse], steps))
                undecided &= ~own
        if not (undecided & (price != ruled)).any():
            break
    return steps._replace(for_gain=steps.for_gain > 0)


def _levelled(shelf: Shelf, baskets: _Baskets, price: np.ndarray, stays: np.ndarray) -> np.ndarray:
    """Where a basket is off its target, the lines that are to blame go back towards their own prices."""
    gap, levelled = baskets.gap(price), price
    off = np.abs(gap) > BASKET_SLACK
    # Holds and a label budget may leave it to a few lines to reach a target, so these go further.
    for times in (1, 2, 4) if baskets.target else (1,):
        if np.abs(baskets.gap(levelled)).max() <= BASKET_SLACK:
            break
        fair = baskets.insisted.own * (1 + times * baskets.target)
        wish = Wish(price, np.where(off & ((fair - price) * gap < 0), fair, price), np.zeros(len(price)))
        wished = shelf.problem.wishing(wish, stays)
        levelled = wished.balanced(baskets.insisted, np.where(off, baskets.target, np.nan)).prices()
    return levelled


def _baskets(shelf: Shelf, start: np.ndarray, base: np.ndarray, stays: np.ndarray) -> _Baskets:
    basket, target = shelf.problem.basket, shelf.policy.settings.basket_change
    listed = shelf.problem.each(lambda choice: choice.rules.own.listed)
    own, untouched = basket.own * start / base, np.isclose(base, listed)
    return _Baskets(
        replace(basket, own=np.where(untouched & stays, start, own)),
        replace(basket, own=np.where(untouched, start, own)),
        np.nan if target == "free" else target,
    )


def _reach(choice: Choice) -> np.ndarray:
    return np.where(choice.pricer.demand.terms.deals & ~choice.rows.perishable, _LONGEST, np.inf)
