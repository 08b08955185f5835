"""Fit each challenger, and let it price the held-out rows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricelearn.challengers.misses import Misses
from pricelearn.challengers.stand_in import Challenger, ChallengerError
from pricelearn.config import Config
from pricelearn.features.partition import VALIDATION
from pricelearn.features.segments import Segment
from pricelearn.parallel import CHUNK, gather
from pricelearn.policy.basket import balanced_on
from pricelearn.policy.floor import fit_floor
from pricelearn.policy.labels import pinned_in_log
from pricelearn.policy.pricer import Choice, Fitted, Floor, Pricer
from pricelearn.pools import in_chunks
from pricelearn.statistics import added

CHALLENGER = "rival_"  # before its key, among the candidates and in MLflow
BUILT_IN = "(built-in)"  # no key of `compare.models` can be this


class Entries(NamedTuple):
    """One segment's. A challenger has either misses or a failure."""

    misses: dict[str, Misses]  # with BUILT_IN
    failures: dict[str, str]
    floor: Floor | None = None  # of the one that sets the prices


def enter(
    segment: Segment, fitted: Fitted, config: Config, share: float = 1.0
) -> tuple[dict[str, np.ndarray], Entries]:
    """The challengers' prices for the held-out rows, and how well each forecasts those rows."""
    learning, lost, built_in = segment.learning, fitted.imputed.lost, fitted.pricer.for_fold(-1)
    seen, held_out = fitted.rows.take(learning), fitted.rows.take(~learning)
    chunks = in_chunks(np.arange(len(held_out)), CHUNK, held_out.block)
    parts = [(held_out.take(chunk), lost[~learning][chunk]) for chunk in chunks]

    def misses(pricer: Pricer) -> Misses:
        return added([Misses.of(pricer.demand.at(rows), rows, unmet) for rows, unmet in parts])

    prices, entries = {}, Entries({BUILT_IN: misses(built_in)}, {})
    for name in config.compare.models:
        try:
            demand = Challenger.fit(
                name, config, built_in.demand, seen, lost[learning], segment.encoder.sizes
            )
            pricer = replace(built_in, demand=demand, regression=None, network=None)
            pricer = balanced_on(pricer, held_out, config.split.seed)
            pricer = pricer.under(
                fit_floor(pricer, seen.take(seen.logged.part == VALIDATION), config.split.seed)
            )
            # One chunk after another, since a user's `predict` may not be safe in threads.
            pinned = pinned_in_log(pricer, held_out, share)
            choices = (Choice(pricer, held_out.take(chunk), pinned=pinned[chunk]) for chunk in chunks)
            price = gather([choice.price() for choice in choices], chunks)
            entries.misses[name], prices[CHALLENGER + name] = misses(pricer), price
            if name == config.compare.use:
                entries = entries._replace(floor=pricer.terms.floor)
        except ChallengerError as error:  # one that is only compared must not cost the run its prices
            if name == config.compare.use:
                raise
            entries.failures[name] = error.cause
    return prices, entries
