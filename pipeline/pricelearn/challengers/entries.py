"""Fit each rival, and let it price the held-out rows."""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from pricelearn.challengers.demand import RivalDemand
from pricelearn.challengers.forecast import Misses
from pricelearn.challengers.regressors import build
from pricelearn.config import Config
from pricelearn.demand.model import DemandModel
from pricelearn.features.occasions import Occasions
from pricelearn.features.segments import Segment
from pricelearn.features.split import VALIDATION
from pricelearn.parallel import CHUNK, gather, single_threaded
from pricelearn.policy.floor import fit_floor
from pricelearn.policy.pricer import Fitted, Pricer
from pricelearn.pools import in_chunks
from pricelearn.statistics import added

RIVAL = "rival_"  # before its key, among the candidates, one of which may have the same name


class Entries(NamedTuple):
    """One segment's. A rival has either misses or a failure."""

    built_in: Misses
    misses: dict[str, Misses]
    failures: dict[str, str]


def enter(segment: Segment, fitted: Fitted, config: Config) -> tuple[dict[str, np.ndarray], Entries]:
    """The rivals' prices for the held-out rows, and how well each forecasts those rows."""
    learning, lost, seed = segment.learning, fitted.imputed.lost, config.split.seed
    seen, held_out = fitted.rows.take(learning), fitted.rows.take(~learning)
    chunks = in_chunks(np.arange(len(held_out)), CHUNK, held_out.block)
    parts = [(held_out.take(chunk), lost[~learning][chunk]) for chunk in chunks]

    def misses(pricer: Pricer) -> Misses:
        return added([Misses.of(pricer.demand.at(rows), rows, unmet) for rows, unmet in parts])

    prices, entries = {}, Entries(misses(fitted.pricer.for_fold(-1)), {}, {})
    for name, model in config.compare.models.items():
        try:
            regressor = build(name, model, seed)
            with single_threaded():  # again, for a library that has only now been loaded
                pricer = _fit(regressor, fitted.pricer, seen, seen.sales + lost[learning], seed)
                # One chunk after another, since a user's `predict` may not be safe in threads.
                price = gather([pricer.at(rows).price() for rows, _ in parts], chunks)
                entries.misses[name], prices[RIVAL + name] = misses(pricer), price
        except (Exception, SystemExit) as error:  # code that is not ours must not cost the run its prices
            entries.failures[name] = " ".join(f"{type(error).__name__}: {error}".split())[:300].rstrip(".")
    return prices, entries


def _fit(regressor: Any, built_in: Pricer, rows: Occasions, demand: np.ndarray, seed: int) -> Pricer:
    rival = RivalDemand(built_in.demand, built_in.terms.encoder.sizes, regressor).fit(rows, demand)
    pricer = replace(built_in.for_fold(-1), demand=cast(DemandModel, rival), regression=None, network=None)
    return pricer.under(fit_floor(pricer, rows.take(rows.part == VALIDATION), seed))
