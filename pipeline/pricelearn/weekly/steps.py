"""How far to move towards the best prices: less where the evidence is weaker, and not at all on noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pricelearn.demand.pooling import DRAWS
from pricelearn.features.occasions import Occasions
from pricelearn.parallel import CHUNK, gather, map_threads
from pricelearn.policy.pricer import Choice, Pricer
from pricelearn.pools import in_chunks
from pricelearn.weekly.sheet import total_gain, worth

_SHARES = np.linspace(0, 1, 9)  # of the whole move
_CAUTIONS = np.array([0.25, 0.5, 1, 2])  # standard errors that are taken off each step's gain
_TURNING = 1.0  # and more, off a step that takes back a recent one
_SMALLEST = 0.02  # a smaller step is not worth a label
_LONGEST = 0.1  # of an untested step where deals run: such a log shows little of a price that lasts
_UNTESTED = 0.15  # of a price effect: an allowance for what a log with no tests may hide


class _Ladder(NamedTuple):
    """For each caution."""

    price: np.ndarray  # (rows, cautions)
    gain: np.ndarray
    draws: np.ndarray  # (rows, cautions, draws)


def cautious(
    pricer: Pricer, rows: Occasions, best: np.ndarray, recent: np.ndarray, tested: bool
) -> np.ndarray:
    """The boldest steps whose total gain is clearly above zero; today's prices if there are none.

    `recent` has each row's recent step, or 0. `tested` says whether tests bear out the price effects.
    """
    chunks = in_chunks(np.arange(len(rows)), CHUNK // 4, rows.block)

    def climb(chunk: np.ndarray) -> _Ladder:
        found = _ladder(pricer.at(rows.take(chunk)), best[chunk], recent[chunk], 0 if tested else _UNTESTED)
        return found._replace(gain=found.gain.sum(axis=0), draws=found.draws.sum(axis=0))

    ladders: Sequence[_Ladder] = map_threads(climb, chunks)
    gains, draws = (np.sum([each[k] for each in ladders], axis=0) for k in (1, 2))
    for k, gain in enumerate(gains):
        if total_gain(gain, draws[k]).low > 0:
            return gather([{"price": each.price[:, k]} for each in ladders], chunks)["price"]
    return rows.current


def _ladder(choice: Choice, best: np.ndarray, recent: np.ndarray, doubt: float) -> _Ladder:
    rows, demand = choice.rows, choice.pricer.demand
    today, move = rows.current[:, None], np.where(choice.hold > 0, 0, best - rows.current)
    if doubt and demand.terms.deals:
        reach = np.where(rows.perishable, np.inf, _LONGEST * rows.current)
        move = move.clip(-reach, reach)
    prices = choice.allowed(today + np.outer(move, _SHARES))
    prices[:, 0] = rows.current
    distance = np.abs(prices / today - 1)

    # The error of a step's gain grows in line with the step.
    errors = demand.deviations(rows, rows.current + move, True) - demand.deviations(rows, rows.current, True)
    effect = choice.curves.elasticity(rows.current) * move / rows.current
    stake = np.abs(choice.objective.marginal(today + move[:, None] / 2, np.zeros(today.shape)))[:, 0]
    error = stake * np.hypot(np.sqrt(np.square(errors).mean(axis=1)), doubt * effect)
    error = (error / np.abs(move / rows.current).clip(1e-9))[:, None] * distance
    gain, turning = choice.worth(prices), _TURNING * (recent * move < 0)[:, None]
    gain = gain - gain[:, :1] - turning * error
    if groups := rows.groups:
        gain, error, distance = groups.sum(gain), groups.sum(error), groups.max(distance)
    gain[(distance < _SMALLEST - 1e-9) & (_SHARES > 0)] = -np.inf
    chosen = (gain[..., None] - error[..., None] * _CAUTIONS).argmax(axis=1)
    price = np.take_along_axis(prices, chosen, axis=1)

    before, bias = worth(choice, rows.current), doubt * np.resize([1, -1], DRAWS)
    gains, draws = [], []
    for each in price.T:
        gains.append((worth(choice, each) - before)[:, 0])
        hidden = stake * choice.curves.elasticity(rows.current) * (each / rows.current - 1)
        draws.append(worth(choice, each, errors=True) - before + np.outer(hidden, bias))
    return _Ladder(price, np.column_stack(gains), np.stack(draws, axis=1))
