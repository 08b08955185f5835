"""Which items to test, and which of their lines get the higher price.

Near its peak, profit is a parabola in log price, with curvature c. If its slope has an error of variance v,
the price that is charged loses v / 2c in every period. A test at d either side costs c d^2 / 2 while it runs,
and removes part of v for good.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.draw import draw
from pricelearn.features.occasions import Occasions
from pricelearn.parallel import CHUNK, gather, map_threads
from pricelearn.policy.pricer import UNIDENTIFIED, Pricer
from pricelearn.pools import Pools, in_chunks
from pricelearn.weekly.journal import keys_of
from pricelearn.weekly.shelf import Shelf

TEST = ["shift", "propensity", "draw", "drawn_on"]  # the journal's columns
SPELL = pd.Timedelta(days=28)  # that a draw holds: long enough for shoppers to get used to a price
_SIZE = 0.08  # cost and information both grow with its square, so a larger one only learns sooner
_NARROWEST = 0.03  # between the arms, in log price
_HORIZON = pd.Timedelta(days=365)  # for which what a test teaches is taken to hold
_USEFUL = 0.5  # of a test's information: the rest goes to telling it from drift


class Offers(NamedTuple):
    """What a test of each line would be, cost and teach. Money is for one period."""

    arms: np.ndarray  # (lines, 2)
    profit: np.ndarray
    cost: np.ndarray
    curvature: np.ndarray
    stake: np.ndarray  # the profit in one unit of log demand
    variance: np.ndarray  # of the elasticity
    information: np.ndarray  # on the elasticity, in one period


def with_tests(
    shelf: Shelf, base: np.ndarray, settled: np.ndarray, running: pd.DataFrame, seed: int
) -> tuple[pd.DataFrame, np.ndarray]:
    """Each line's test with its cost, and its price. With only the `running` tests, that is `settled`."""
    policy, on = shelf.policy, running["shift"].notna().to_numpy()
    if not ("date" in shelf.rows and policy.schema.has_cost):
        return running.assign(test_cost=0.0), settled
    arms, cost, chosen = np.column_stack([base, base]), np.zeros(len(base)), np.zeros(len(base), dtype=bool)
    labels = np.inf if policy.settings.max_changes is None else policy.settings.max_changes
    labels, busy = labels - np.sum(settled != shelf.today), shelf.whole_items(on)
    for pricer, lines, planned in shelf.parts:
        rows = planned.off_deal()
        offer, may_move = (
            _offers(pricer, rows, base[lines]),
            np.isin(pricer.at(rows).hold, [0, *UNIDENTIFIED]),
        )
        free = (
            Pools(shelf.unit[lines]).sum(~may_move | rows.perishable | (planned.deal.on > 0) | busy[lines])
            == 0
        )
        budget = policy.settings.test_budget * offer.profit.sum() - offer.cost @ on[lines]
        periods, item = max(1, SPELL.days / shelf.days), Pools(shelf.item[lines]).number
        chosen[lines] = _worth_testing(offer, item, free, periods, budget, labels)
        arms[lines], cost[lines], labels = offer.arms, offer.cost, labels - chosen[lines].sum()
    names, high, chance = keys_of(shelf.rows).assign(date=shelf.date), chosen.copy(), np.zeros(len(base))
    if chosen.any():
        high[chosen], chance[chosen] = assign(names[chosen], shelf.item[chosen], shelf.unit[chosen], seed)
    drawn, other = (np.where(side, arms[:, 1], arms[:, 0]) for side in (high, ~high))
    chosen = _allowed(shelf, chosen, settled, drawn, other)
    fresh = zip(TEST, (np.log(drawn / other) / 2, 0.5, chance, shelf.date), strict=True)
    tests = running.assign(**{name: running[name].mask(chosen, value) for name, value in fresh})
    return tests.assign(test_cost=cost * (on | chosen)), np.where(chosen, drawn, settled)


def _allowed(shelf: Shelf, chosen: np.ndarray, settled: np.ndarray, *draws: np.ndarray) -> np.ndarray:
    """A test goes ahead only if the rules allow the opposite draw too, so that each chance stays a half."""
    before = shelf.policy.broken(shelf.rows, settled) if chosen.any() else ""
    while chosen.any():
        broken = np.array(
            [shelf.policy.broken(shelf.rows, np.where(chosen, each, settled)) for each in draws]
        )
        if not (refused := shelf.whole_items(((broken != "") & (broken != before)).any(axis=0))).any():
            break
        chosen = chosen & ~refused & (chosen & refused).any()
    return chosen


def _offers(pricer: Pricer, rows: Occasions, base: np.ndarray) -> Offers:
    """Tests around `base`, within every rule. They are meant to go beyond the log's support."""

    def offer(chunk: np.ndarray) -> dict[str, np.ndarray]:
        some, price, demand = rows.take(chunk), base[chunk], pricer.demand
        choice, wide = pricer.at(some), np.outer(price, np.exp([-_SIZE, 0, _SIZE]))
        arms = choice.rules.limits().snap(wide[:, ::2])
        half, none = np.log(arms[:, 1] / arms[:, 0]) / 2, np.zeros((len(price), 1))
        low, profit, high, *tested = choice.objective.worth(np.hstack([wide, arms]), none).T
        # Where the model sees a flat profit, a test must not pass for free.
        revenue = some.net(price) * choice.curves.demand(price)
        curvature = np.maximum((2 * profit - low - high) / _SIZE**2, revenue)
        errors = demand.deviations(some, wide[:, 2], True) - demand.deviations(some, wide[:, 0], True)
        variance = np.square(errors / (2 * _SIZE)).mean(axis=1)
        mean, shape = choice.curves.parameters(price)
        return Offers(
            arms,
            profit,
            np.maximum(profit - np.mean(tested, axis=0), curvature * half**2 / 2),
            curvature,
            np.abs(choice.objective.marginal(price[:, None], none)[:, 0]),
            np.where(np.isin(choice.hold, UNIDENTIFIED), np.maximum(variance, 1), variance),
            _USEFUL * half**2 / (1 / mean + 1 / shape),
        )._asdict()

    chunks = in_chunks(np.arange(len(rows)), CHUNK // 4, rows.block)
    return Offers(**gather(map_threads(offer, chunks), chunks))


def _worth_testing(
    offer: Offers, item: np.ndarray, free: np.ndarray, periods: float, budget: float, labels: float
) -> np.ndarray:
    """The `free` lines of the items whose test returns most on its cost, within `budget` and `labels`.

    `item` numbers the items, and a spell has `periods`.
    """
    free = free & (np.log(offer.arms[:, 1] / offer.arms[:, 0]) >= _NARROWEST)
    cost, information, lines = (np.bincount(item, each * free) for each in (offer.cost, offer.information, 1))
    stake, curvature, doubt = (
        np.bincount(item, each) + 1e-12
        for each in (offer.stake, offer.curvature, offer.stake * np.sqrt(offer.variance))
    )
    learned = (doubt / stake) ** 2 * information * periods
    value = doubt**2 / (2 * curvature) * learned / (1 + learned) * (_HORIZON / SPELL)
    chosen = np.zeros(len(cost), dtype=bool)
    for k in np.argsort(-value / (cost + 1e-12), kind="stable"):
        if value[k] > cost[k] > 0 and cost[k] <= budget and lines[k] <= labels:
            chosen[k], budget, labels = True, budget - cost[k], labels - lines[k]
    return chosen[item] & free


def assign(
    names: pd.DataFrame, item: np.ndarray, unit: np.ndarray, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each line gets the higher price, and its draw. Lines of one `unit` share both.

    An item's units take turns in the order of their draws, so its arms balance and each chance is a half.
    """
    name = Pools(unit).min(draw(names, 0))
    chance, items = draw(pd.DataFrame(name), seed), Pools(item)
    turn = pd.Series(chance).groupby(item).rank(method="dense").to_numpy()
    first = draw(pd.DataFrame({"item": items.min(name), "first": 1}), seed) < 0.5
    return (turn % 2 == 1) == first, chance
