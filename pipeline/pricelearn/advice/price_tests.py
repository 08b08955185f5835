"""Which items and categories to test, and which of their lines get the higher price.

Near its peak, profit is a parabola in log price, with curvature c. If its slope has an error of variance v,
the price that is charged loses v / 2c in every period. A test at d either side costs c d^2 / 2 while it runs,
and removes part of v for good.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.advice.shelf import Shelf
from pricelearn.advice.standing import SPELL, TEST, TEST_SIZE
from pricelearn.demand.pooling import DRAWS
from pricelearn.draw import draw
from pricelearn.experiments.arms import deal
from pricelearn.experiments.groups import places, sharing
from pricelearn.logs.schema import CATEGORY, CURRENCY
from pricelearn.policy.basket import TOLERANCE
from pricelearn.policy.pricer import UNIDENTIFIED, Choice
from pricelearn.policy.together import worth_among
from pricelearn.pools import Pools, members
from pricelearn.valuation import lasting_value, spread

Ranked = Iterator[tuple[int, np.ndarray]]  # subjects, with their lines

_NARROWEST = 0.03  # between the arms, in log price
_HORIZON = pd.Timedelta(days=365)  # for which what a test teaches is taken to hold
_USEFUL = 0.5  # of a test's information: the rest goes to telling it from drift


class Offers(NamedTuple):
    """What a test of each line would cost and teach in a period. Tables are (lines, alone or together)."""

    profit: np.ndarray
    curvature: np.ndarray
    cost: np.ndarray
    information: np.ndarray  # on the elasticity
    unknown: np.ndarray  # whether the log says nothing of its elasticity


def draw_tests(
    shelf: Shelf, price: np.ndarray, shift: np.ndarray, days: float, seed: int
) -> tuple[pd.DataFrame, np.ndarray]:
    """New tests around `price`, in the journal's columns, and each line's price with them.

    `shift` is that of the tests that go on, which `price` includes, and NaN elsewhere.
    """
    problem, running = shelf.problem, ~np.isnan(shift)
    # They keep every rule, and are meant to go beyond the log's support.
    wide = np.outer(price, np.exp([-TEST_SIZE, TEST_SIZE]))
    arms = problem.each(lambda choice, wide: choice.rules.limits().snap(wide), wide)
    movable = problem.each(_may_move) & problem.joined([task.planned.deal.on == 0 for task in problem.tasks])
    half = np.where(running, np.abs(shift), np.log(arms[:, 1] / arms[:, 0]) / 2)
    free = movable & ~shelf.whole_items(running) & (2 * half >= _NARROWEST)
    free = Pools(sharing(shelf.rows, shelf.policy.schema)).sum(~free) == 0

    offers, place = shelf.valuation.each(_offers, price, half), places(shelf.rows, shelf.policy.schema)
    spare = problem.in_force.number("test_budget") * offers.profit - running * offers.cost.min(axis=1)
    # A test that goes on costs nothing more, so it ranks first, and what it will teach is counted.
    information = offers.information * (free | running)
    offers = offers._replace(cost=offers.cost * free[:, None], information=information)
    subjects = _subjects(shelf, place, running, offers.unknown)
    ranked = _worth_testing(shelf, offers, price, subjects, max(1, SPELL.days / days))
    subject = _within_budgets(shelf, ranked, offers.cost, spare, price)
    tests = pd.DataFrame(index=shelf.rows.index, columns=TEST)
    if not (chosen := subject >= 0).any():
        return tests, price
    high, chance = _draw(shelf, subject, place, np.abs(offers.profit), seed)
    drawn, other = (np.where(side, arms[:, 1], arms[:, 0]) for side in (high, ~high))
    chosen = _allowed(shelf, chosen, price, drawn, other)
    tests = tests.assign(shift=np.log(drawn / other) / 2, draw=chance, drawn_on=shelf.date)
    return tests[chosen].reindex(tests.index), np.where(chosen, drawn, price)


def _may_move(choice: Choice) -> np.ndarray:
    allowed = choice.rules.in_force.has("test_budget") & ~choice.rows.perishable
    return allowed & np.isin(choice.hold, [0, *UNIDENTIFIED])


def _offers(choice: Choice, price: np.ndarray, half: np.ndarray) -> Offers:
    objective = choice.objective.plain()
    wide = np.outer(price, np.exp([-TEST_SIZE, 0, TEST_SIZE]))
    alone = worth_among(objective, price).each(wide)
    together = objective.worth(wide, choice.rows.among(price).lasting_lift(price))
    bends = np.column_stack([each @ [-1, 2, -1] for each in (alone, together)]) / TEST_SIZE**2
    mean, shape = choice.curves.parameters(price)
    curvature = np.maximum(
        bends, lasting_value(choice, price).revenue[:, None]
    )  # flat profit is no free test
    cost, information = curvature * half[:, None] ** 2 / 2, _USEFUL * half**2 / (1 / mean + 1 / shape)
    return Offers(together[:, 1], curvature, cost, information, np.isin(choice.hold, UNIDENTIFIED))


def _subjects(shelf: Shelf, place: pd.Series, running: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """A number for each line's item, and another for its category, or -1 if that cannot be tested.

    Tests of single items mostly show shoppers switching. What a category would do shows only if all of it
    moves, in some stores and not in others. That effect is small, so unknown items are first tested alone.
    """
    rows, category = shelf.rows, np.full(len(running), -1)
    if CATEGORY in rows:
        number = sharing(rows, shelf.policy.schema, ["segment", CATEGORY])
        by_store = place.groupby(number).transform("nunique").to_numpy() > 1
        ready = (Pools(number).sum(running) == 0) & (Pools(number).sum(~unknown) > 0)
        category = np.where(by_store & ready & rows[CATEGORY].notna(), shelf.item.max() + 1 + number, -1)
    return np.column_stack([shelf.item, category])


def _worth_testing(
    shelf: Shelf, offers: Offers, price: np.ndarray, subjects: np.ndarray, periods: float
) -> Ranked:
    """Those that return more than their cost, the best first."""
    line, kind = np.nonzero(subjects >= 0)
    subject, slopes = subjects[line, kind], shelf.valuation.slopes(price)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(subject, values) + 1e-12

    cost, information = total(offers.cost[line, kind]), total(offers.information[line])
    # A category's response also tells what the price level is worth, which the basket's weight leaves aside.
    errors = np.where(kind[:, None] == 0, shelf.within_baskets(slopes).errors[line], slopes.errors[line])
    errors, stake = members(subject) @ errors, np.abs(slopes.stake)
    precision = information * periods / total(stake[line]) ** 2  # on the slope of profit
    least, curvature = total((stake * offers.unknown)[line]) ** 2, total(offers.curvature[line, kind])

    def worth(variance: np.ndarray) -> np.ndarray:
        variance = np.maximum(variance, least)
        learned = variance * precision
        return variance / (2 * curvature) * learned / (1 + learned) * (_HORIZON / SPELL)

    order = np.argsort(-worth(spread(errors) ** 2) / cost, kind="stable")
    # Every test teaches the error that the subjects share, so it leaves less for those after it.
    shared = (errors @ np.linalg.svd(errors, full_matrices=False).Vh[0]) ** 2 / DRAWS
    taught = np.cumsum((shared * precision)[order])[np.argsort(order)] - shared * precision
    value = worth(spread(errors) ** 2 - shared * taught / (1 + taught))
    lines = pd.Series(line).groupby(np.where(offers.cost[line, kind] > 0, subject, -1)).indices
    return ((k, line[lines[k]]) for k in order if k in lines and value[k] > cost[k])


def _within_budgets(
    shelf: Shelf, ranked: Ranked, cost: np.ndarray, spare: np.ndarray, price: np.ndarray
) -> np.ndarray:
    """Each line's subject, or -1. A scope that sets a budget of profit or of labels has its own."""
    in_force, chosen, items = shelf.problem.in_force, np.full(len(spare), -1), shelf.item.max()
    purse = Pools(shelf.currency.number, in_force.source("test_budget")).number
    money, labels = np.bincount(purse, spare), shelf.problem.labels_left(price != shelf.today)
    layer = in_force.source("max_changes")
    for k, own in ranked:
        spent = np.bincount(purse[own], cost[own, int(k > items)], len(money))
        used = np.bincount(layer[own], minlength=len(labels))
        if (chosen[own] < 0).all() and not ((spent > money.clip(0)).any() or (used > labels.clip(0)).any()):
            chosen[own], money, labels = k, money - spent, labels - used
    return chosen


def _draw(
    shelf: Shelf, subject: np.ndarray, place: pd.Series, size: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each line gets the higher price, and its draw. Each chance is a half, and the arms balance.

    A subject's stores are dealt to the two arms. Those with one price are dealt among themselves.
    """
    rows, whole = shelf.rows, subject > shelf.item.max()
    own = draw(rows.filter(["segment", "item"]), 0)
    name = np.where(whole, draw(rows.filter(["segment", CATEGORY]), 1), own)
    names = pd.DataFrame({"date": shelf.date.max(), "subject": Pools(subject).min(name), "place": place})
    apart = place.groupby(subject).transform("nunique").to_numpy() > 1
    # Two categories take opposite arms in each store, so that no store's whole basket is dearer.
    rank = pd.Series(Pools(subject).sum(size) * whole).rank(method="dense", ascending=False).to_numpy() - 1
    pair = np.where(whole, -2 - rank // 2, subject)
    dealt = deal(names.assign(subject=Pools(pair).min(name)), names[["place"]], size, 0.5, seed)
    high, alone = dealt != (whole & (rank % 2 == 1)), ~apart & (subject >= 0)
    if alone.any():
        among = names[["date", "subject"]].assign(currency=rows.get(CURRENCY, ""))[alone]
        high[alone] = deal(among, among[["subject"]], size[alone], 0.5, seed)
    return high, draw(names, seed)


def _allowed(shelf: Shelf, chosen: np.ndarray, price: np.ndarray, *draws: np.ndarray) -> np.ndarray:
    """A test goes ahead only if the rules allow the opposite draw too, so that each chance stays a half."""
    before, basket = shelf.problem.broken(price), shelf.problem.basket
    # A scope may be too small for its tests to cancel. Those that tilt its basket most must then wait.
    slack = (np.abs(basket.gap(price)) + TOLERANCE).clip(basket.slack) if basket.is_divided else np.inf
    tilt = np.abs(Pools(shelf.item, basket.baskets.number).sum(basket.units * np.subtract(*draws)))
    while chosen.any():
        shelves = [np.where(chosen, each, price) for each in draws]
        broken = np.array([shelf.problem.broken(each) for each in shelves])
        strayed = chosen & np.any([np.abs(basket.gap(each)) > slack for each in shelves], axis=0)
        blamed = strayed & (tilt == basket.baskets.max(tilt * strayed))
        refused = shelf.whole_items(blamed | ((broken != "") & (chosen | (broken != before))).any(axis=0))
        if not refused.any():
            break
        # If only other lines are upset, there is no telling which test is to blame.
        chosen = chosen & ~refused if (chosen & refused).any() else np.zeros_like(chosen)
    return chosen
