"""The safe step: the largest move towards the best prices that the logged ones can vouch for."""

from typing import NamedTuple

import numpy as np

from pricelearn.features.occasions import Occasions
from pricelearn.networks.members import out_of_fold
from pricelearn.policy.overlap import Overlap
from pricelearn.policy.pricer import Pricer, Step
from pricelearn.policy.scores import rule_of_thumb
from pricelearn.policy.together import in_step
from pricelearn.policy.training import MAX_WEIGHT

_TAILS = (0.01, 0.03, 0.1, 0.2, 0.35)
_SPARE_ROWS = 60  # effective ones: twice what the overlap check asks


class _Move(NamedTuple):
    weight: np.ndarray
    gain: np.ndarray


def safe_step(pricer: Pricer, rows: Occasions, ratio_spread: float) -> Step | None:
    """On validation `rows`. None if the whole move is vouched for, or if no part of it is."""
    bandwidth = rule_of_thumb(ratio_spread, len(rows))

    def move(fold: Pricer, chunk: Occasions) -> _Move:
        choice = fold.at(chunk)
        price = choice.allowed(choice.q_best)
        after, before = in_step(choice.objective)(np.column_stack([price, chunk.price])).T
        return _Move(fold.propensity.weights(chunk, price, bandwidth).clip(max=MAX_WEIGHT), after - before)

    whole = out_of_fold(pricer, rows, move)
    if Overlap.of(whole.weight).enough or not pricer.terms.guardrails.settings.within_support:
        return None
    fallback = None
    for tail in _TAILS:
        found = out_of_fold(pricer.within(Step(tail=tail)), rows, move)
        step = Step(tail=tail, gain=found.gain.mean(), beyond=np.mean(whole.gain - found.gain))
        overlap = Overlap.of(found.weight)
        # With room to spare if it can be had, since the held-out rows must vouch for the step too.
        if step.gain > 0 and overlap.ample and overlap.effective_rows >= _SPARE_ROWS:
            return step
        fallback = fallback or (step if step.gain > 0 and overlap.enough else None)
    return fallback
