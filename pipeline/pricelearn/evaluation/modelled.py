"""The parts of a gain that rest on the model alone, since no row's own outcome can correct them."""

from typing import NamedTuple

import numpy as np

from pricelearn.evaluation.estimators import Part
from pricelearn.features.occasions import Occasions
from pricelearn.features.spillover import log_ratio
from pricelearn.policy.pricer import Choice
from pricelearn.pools import Pools
from pricelearn.statistics import ALLOWANCE

SOURCES = {
    "later": "What prices borrow from later periods",
    "beyond": "The same, from periods after the log",
    "neighbours": "What items take from each other",
    "stock": "The value of stock left for later",
    "instruments": "What the instruments correct",
}
_BEYOND_ERROR = 0.5  # no row shows those periods, so the interval spans counting them and not


class Moves(NamedTuple):
    """How each policy, in a column of its own, moves what the rows' context took as logged."""

    remembered: np.ndarray
    unspent: np.ndarray  # a series' mean price change that no scored row has yet remembered
    shelf: np.ndarray  # the index, through the neighbours' prices

    @classmethod
    def of(cls, rows: Occasions, prices: np.ndarray) -> "Moves":
        moves = cls(*np.zeros((3, *prices.shape)))
        for policy, price in enumerate(prices.T):
            moved, own = rows.among(price), log_ratio(price, rows.reference)
            if rows.pull and moved.pull:
                change = moves.remembered[:, policy] = moved.pull.remembered - rows.pull.remembered
                unspent = Pools(rows.pull.series).mean(own - rows.context.assumed - change)
                moves.unspent[:, policy] = np.where(rows.perishable, 0, unspent)
            if rows.cross and moved.cross:
                lift = moved.cross.lift(own) - rows.cross.lift(own)
                moves.shelf[:, policy] = lift / rows.cross.switching.clip(1e-9)
        return moves


def direct_value(choice: Choice, price: np.ndarray, moves: Moves) -> tuple[np.ndarray, dict[str, Part]]:
    """Q for each policy once all rows have its prices, and the parts of it that other rows' prices make."""
    rows, objective, parts = choice.rows, choice.objective, {}
    lift = rows.lift(price)
    value = objective.profit(price, lift)
    instrumented = choice.pricer.demand.instrumented
    marginal = objective.plain().marginal(price, lift)
    if instrumented:
        reach = marginal * log_ratio(price, rows.price)
        parts["instruments"] = Part(reach * instrumented.shift, reach * instrumented.error)
    if cross := rows.cross:
        lift = lift + cross.switching[:, None] * moves.shelf
        before, value = value, objective.profit(price, lift)
        parts["neighbours"] = Part(value - before, marginal * moves.shelf * cross.error[:, None])
    if pull := rows.pull:
        before, value = value, objective.profit(price, lift + pull.borrowing * moves.remembered)
        parts["later"] = Part(value - before, marginal * (moves.remembered + moves.unspent) * pull.error)
        beyond = pull.borrowing * marginal * moves.unspent
        parts["beyond"], value = Part(beyond, _BEYOND_ERROR * beyond), value + beyond
    if rows.season:
        kept = objective.stock_kept(price) - objective.stock_kept(rows.price[:, None])
        parts["stock"] = Part(kept, ALLOWANCE / 2 * kept)  # a forecast's error, over an elasticity of two
    return value, parts
