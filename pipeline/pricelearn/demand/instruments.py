"""What instruments do to the elasticity: the named ones, or the unit cost as a check."""

import numpy as np

from pricelearn.demand.model import DemandModel, Instrumented
from pricelearn.features.first_stage import FirstStage, log_cost
from pricelearn.features.occasions import Control, Occasions
from pricelearn.statistics import standard_error

WEAK = 10.0  # an F statistic: Staiger and Stock's rule
_ROWS = 100_000


def correction(model: DemandModel, control: Control) -> Instrumented:
    """For a model that has their control function. The error has that of the first stage."""
    effect = model.of("hidden")[0] / control.spread
    unexplained = control.spread**2 / (control.spread**2 + np.var(control.push))
    error = np.hypot(model.draws[model.block("slope")].std(), effect / np.sqrt(max(control.strength, 1)))
    return Instrumented(shift=-effect * unexplained, error=error, strength=control.strength)


def by_unit_cost(
    model: DemandModel, rows: Occasions, lost: np.ndarray, sizes: list[int]
) -> Instrumented | None:
    """One Newton step, to the elasticity at which the model's errors no longer follow the unit cost.

    None unless the cost is a strong enough instrument to say.
    """
    rank = np.random.default_rng(0).permutation(rows.series.max() + 1)[rows.series]
    some = np.sort(np.argsort(rank, kind="stable")[:_ROWS])
    rows, cost = rows.take(some), log_cost(rows)[some, None]
    if rows.lasting(np.nan_to_num(cost)).all():
        return None
    if (first := FirstStage.fit(rows, cost, sizes)).strength < WEAK:
        return None
    push, (mean, shape) = first.control(rows, cost, sizes).push, model.at(rows).parameters(rows.price)
    score = ((rows.sales + lost[some]) / model.noise.unit - mean) / (1 + mean / shape)
    terms, information = (score - score.mean()) * push, np.var(score) * np.var(push) + 1e-12
    error, _ = standard_error(terms, rows.series, rows.time)
    return Instrumented(shift=terms.mean() / information, error=error / information, strength=first.strength)
