"""The built-in model and its challengers, ranked by how their prices differ from the policy's, row by row."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd
from pydantic import BaseModel

from pricelearn.challengers.misses import Forecast
from pricelearn.checks import Check
from pricelearn.evaluation.challengers import CHALLENGER, Entries
from pricelearn.evaluation.diagnostics import Diagnostic
from pricelearn.evaluation.estimates import Estimates
from pricelearn.statistics import Interval, added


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
    if not entries:
        return {}
    standings = {}
    for name, misses in added([part.misses for part in entries]).items():
        standings[name] = Standing(forecast=misses.forecast(), estimates=estimates.get(CHALLENGER + name))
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
