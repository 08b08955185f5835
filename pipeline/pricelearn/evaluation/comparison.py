"""Fit each challenger, let it price the held-out rows, and rank it by its lead over the policy on those."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.challengers.misses import Forecast, Misses
from pricelearn.challengers.stand_in import Challenger, ChallengerError
from pricelearn.checks import Check
from pricelearn.config import Config
from pricelearn.evaluation.diagnostics import Diagnostic
from pricelearn.evaluation.estimators import Estimates
from pricelearn.features.partition import VALIDATION
from pricelearn.features.segments import Segment
from pricelearn.parallel import CHUNK, gather
from pricelearn.policy.basket import balanced_on
from pricelearn.policy.floor import fit_floor
from pricelearn.policy.labels import pinned_in_log
from pricelearn.policy.pricer import Choice, Fitted, Floor, Pricer
from pricelearn.pools import in_chunks
from pricelearn.statistics import Interval, added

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
    sizes, seed = segment.encoder.sizes, config.split.seed
    seen, held_out = fitted.rows.take(learning), fitted.rows.take(~learning)
    chunks = in_chunks(np.arange(len(held_out)), CHUNK, held_out.block)
    parts = [(held_out.take(chunk), lost[~learning][chunk]) for chunk in chunks]

    def misses(pricer: Pricer) -> Misses:
        return added([Misses.of(pricer.demand.at(rows), rows, unmet) for rows, unmet in parts])

    prices, entries = {}, Entries({BUILT_IN: misses(built_in)}, {})
    for name in config.compare.models:
        try:
            demand = Challenger.fit(name, config, built_in.demand, seen, lost[learning], sizes)
            pricer = replace(built_in, demand=demand, regression=None, network=None)
            pricer = balanced_on(pricer, held_out, seed)
            pricer = pricer.under(fit_floor(pricer, seen.take(seen.logged.part == VALIDATION), seed))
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


class Standing(BaseModel):
    forecast: Forecast | None = None
    estimates: Estimates | None = None  # none if the log cannot tell what a price does
    failure: str | None = None

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better. The forecast only breaks ties."""
        if not self.forecast:
            return float("inf"), 0
        return -self.estimates.lead.estimate if self.estimates else 0, self.forecast.rmse

    def metrics(self) -> dict[str, float]:
        errors = self.forecast._asdict() if self.forecast else {}
        numbers = {f"forecast_{name}": error for name, error in errors.items()}
        return numbers | (self.estimates.metrics() if self.estimates else {})


def rank(entries: Sequence[Entries], estimates: Mapping[str, Estimates]) -> dict[str, Standing]:
    """Best first. One that failed in any segment has no standing: its rows would not be the others'."""
    misses = added([part.misses for part in entries]) if entries else {}
    standings = {
        name: Standing(forecast=found.forecast(), estimates=estimates.get(CHALLENGER + name))
        for name, found in misses.items()
    }
    standings |= {name: Standing(failure=why) for part in entries for name, why in part.failures.items()}
    return dict(sorted(standings.items(), key=lambda pair: pair[1].rank))


def table(standings: Mapping[str, Standing]) -> pd.DataFrame:
    """A line for each model, under the names of MLflow's metrics."""
    columns = [f"{name}_{end}" for name in ("gain", "lead") for end in Interval._fields]
    columns += [f"forecast_{name}" for name in Forecast._fields]
    models = pd.Index(list(standings), name="model")
    lines = pd.DataFrame([standing.metrics() for standing in standings.values()], models, columns)
    return lines.assign(failure=[standing.failure for standing in standings.values()])


def failures(standings: Mapping[str, Standing]) -> Iterator[Diagnostic]:
    for name, standing in standings.items():
        if standing.failure:
            yield Diagnostic(
                name=Check.COMPARED,
                status="warn",
                finding=f"`{name}` failed, and is not ranked ({standing.failure}).",
                advice=f"The prices do not depend on it. Mend or remove `compare.models.{name}`.",
            )
