"""How the candidates and challengers stand. Tracking reads this, so it does not import the models."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.checks import Check
from pricelearn.evaluation.diagnostics import Diagnostic
from pricelearn.evaluation.estimators import Estimates
from pricelearn.statistics import Interval

POLICY, LOGGED = "policy", "logged"  # among the candidates: the prices that are judged, and the log's own
CHALLENGER = "rival_"  # before its key, among the candidates and in MLflow
BUILT_IN = "(built-in)"  # no key of `compare.models` can be this

# For each model: a segment's rows, and the sums of its squared, absolute and signed misses. Or why it failed.
Misses = dict[str, np.ndarray | str]


class Forecast(NamedTuple):
    """In units a row."""

    rmse: float
    mae: float
    bias: float  # above zero if it expects too much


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
        """Flat, under the names that MLflow shows."""
        parts, rows = {"forecast": self.forecast._asdict()} if self.forecast else {}, {}
        if found := self.estimates:
            parts["value"] = {name: value.estimate for name, value in found.values.items()}
            parts |= {"gain": found.gain._asdict(), "lead": found.lead._asdict()}
            rows = {"effective_rows": found.effective_rows}
        return {f"{name}_{key}": value for name, part in parts.items() for key, value in part.items()} | rows


class Standings(BaseModel):
    candidates: dict[str, Estimates]  # when unidentified, only the logged prices
    compared: dict[str, Standing] = {}  # the built-in model and its challengers, best first

    def every(self) -> dict[str, Standing]:
        """The built-in model's forecast goes with the policy, and with Q's best price, its own entry."""
        found = {POLICY: Standing()} | {
            name: Standing(estimates=own) for name, own in self.candidates.items()
        }
        for name in found.keys() & {POLICY, "q_best"}:
            found[name].forecast = self.compared.get(BUILT_IN, Standing()).forecast
        return found | {CHALLENGER + name: own for name, own in self.compared.items() if name != BUILT_IN}


def rank(segments: Sequence[Misses], estimates: Mapping[str, Estimates]) -> dict[str, Standing]:
    """Best first. One that failed in any segment has no standing: its rows would not be the others'."""
    standings = {}
    for name in segments[0]:
        parts = [misses[name] for misses in segments]
        if causes := [part for part in parts if isinstance(part, str)]:
            standings[name] = Standing(failure=causes[-1])
            continue
        rows, squared, absolute, signed = np.array(parts).sum(axis=0)
        forecast = Forecast((squared / rows) ** 0.5, absolute / rows, signed / rows)
        standings[name] = Standing(forecast=forecast, estimates=estimates.get(CHALLENGER + name))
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
            finding = f"`{name}` failed, and is not ranked ({standing.failure})."
            advice = f"The prices do not depend on it. Mend or remove `compare.models.{name}`."
            yield Diagnostic(Check.COMPARED, "warn", finding, advice)
