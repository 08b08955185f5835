"""How far to move towards the best prices: less where the evidence is weaker, and not at all on noise."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricelearn.advice.shelf import Shelf
from pricelearn.policy.basket import Basket
from pricelearn.policy.problem import Problem
from pricelearn.policy.rules import Wish
from pricelearn.valuation import spread

_CAUTIONS = (0.25, 0.5, 1, 2)  # standard errors that are taken off each step's gain
_SMALLEST = 0.02  # a smaller step is not worth a label


class Steps(NamedTuple):
    price: np.ndarray
    for_gain: np.ndarray  # where a price moves for neither a rule nor the basket
    curse: np.ndarray


def take_steps(
    shelf: Shelf, start: np.ndarray, base: np.ndarray, stays: np.ndarray, best: np.ndarray, doubt: str | None
) -> Steps:
    """The boldest steps from `start` whose total gain is clear. If none are, what the rules and basket need.

    A line that `stays` is under a test, around its `base` price. With a `doubt`, none moves for gain.
    """
    problem, none = shelf.problem, np.zeros(len(start))
    aim, insisted = _baskets(problem, start, base, stays)
    ruled = problem.wishing(Wish.exactly(start), stays).prices()
    level = _levelled(problem, insisted, ruled, stays)
    steps = Steps(level, none > 0, none)
    if doubt:
        return steps

    slopes = shelf.valuation.slopes(ruled)
    error = spread(shelf.within_baskets(slopes).errors) + 1e-9  # so that a tie leaves a price alone
    allowed = np.abs(aim.gap(level)).clip(aim.slack)
    at_ruled, at_level = shelf.valuation.at(ruled), shelf.valuation.at(level)
    undecided = np.ones(len(start), bool)
    for caution in _CAUTIONS:
        wish = Wish(ruled, best, caution * error, _SMALLEST)
        price = _granted(problem, wish, stays, aim)
        strayed = np.abs(aim.gap(price)) > allowed
        if strayed.any() and aim.is_divided:  # one scope's miss must not cost the others their steps
            wish = wish._replace(start=np.where(strayed, level, ruled), goal=np.where(strayed, level, best))
            price = _granted(problem, wish, stays, aim)
            strayed = np.abs(aim.gap(price)) > allowed
        value, move = shelf.valuation.at(price), np.log(price / ruled)
        curse = shelf.within_baskets(slopes).curse(move)
        for currency in np.unique(shelf.currency.number[undecided]):
            own = shelf.currency.number == currency
            total = value.over(at_level).total(own).one_sided()
            if total.interval().low > 0 and total.gain > curse[own].sum() and not strayed[own].any():
                # Steps that only soften the cost of the basket's target are no gain.
                gaining = (price != wish.start) & (value.over(at_ruled).total(own).gain > 0)
                steps = Steps(*np.where(own, [price, gaining, curse], steps))
                undecided &= ~own
        if not (undecided & (price != ruled)).any():
            break
    return steps._replace(for_gain=steps.for_gain > 0)


def _granted(problem: Problem, wish: Wish, stays: np.ndarray, basket: Basket) -> np.ndarray:
    wished = problem.wishing(wish, stays)
    return (wished.balanced(basket, basket.target) if basket.kept.any() else wished).prices()


def _levelled(problem: Problem, basket: Basket, price: np.ndarray, stays: np.ndarray) -> np.ndarray:
    """Where a basket is off its target, the lines that are to blame go back towards their own prices."""
    gap, levelled = basket.gap(price), price
    off = np.abs(gap) > basket.slack
    target = np.where(off, basket.target, np.nan)
    # Holds and a label budget may leave it to a few lines to reach a target, so these go further.
    for times in (1, 2, 4) if target[off].any() else (1,):
        if (np.abs(basket.gap(levelled)) <= basket.slack).all():
            break
        fair = basket.own * (1 + times * target).clip(0.1)
        wish = Wish(price, np.where((fair - price) * gap < 0, fair, price), np.zeros(len(price)))
        levelled = problem.wishing(wish, stays).balanced(basket, target).prices()
    return levelled


def _baskets(problem: Problem, start: np.ndarray, base: np.ndarray, stays: np.ndarray) -> list[Basket]:
    """The one to aim at, which passes on every change in cost, and the one to insist on.

    That passes on none where the shop has left its own price alone. In both, a test counts at its base price.
    """
    basket, untouched = problem.basket, np.isclose(base, problem.own.listed)
    level = basket.level._replace(rival=basket.level.rival * start / base)
    owns = (np.where(as_is, start, basket.own * start / base) for as_is in (untouched & stays, untouched))
    return [replace(basket, own=own, level=level) for own in owns]
