"""What instruments do to the elasticity: the named ones, or the unit cost as a check."""

import numpy as np

from pricelearn.features.instruments import FirstStage, log_cost
from pricelearn.features.occasions import Control, Occasions
from pricelearn.outcome.demand import DemandModel, Instrumented
from pricelearn.outcome.likelihood import Trial
from pricelearn.statistics import standard_error

WEAK = 10.0  # an F statistic: Staiger and Stock's rule
_ROWS = 100_000


def correction(model: DemandModel, rows: Occasions) -> Instrumented:
    """For a cross-fitted model that has their control function. The error has that of the first stage."""
    rows = _some_series(rows)
    assert rows.control
    control, effect = rows.control, model.hidden_effect() / rows.control.spread
    unexplained = control.spread**2 / (control.spread**2 + np.var(control.push))
    error = np.hypot(_step(model, rows, control).error, effect / np.sqrt(max(control.strength, 1)))
    return Instrumented(shift=-effect * unexplained, error=error, strength=control.strength)


def by_unit_cost(model: DemandModel, rows: Occasions) -> Instrumented | None:
    """What the unit cost would do as an instrument, if it is strong enough to say."""
    rows = _some_series(rows)
    cost = log_cost(rows)[:, None]
    if rows.lasting(np.nan_to_num(cost)).all():
        return None
    first = FirstStage.fit(rows, cost, model.spec.sizes)
    return _step(model, rows, first.control(rows, cost, model.spec.sizes)) if first.strength >= WEAK else None


def _step(model: DemandModel, rows: Occasions, control: Control) -> Instrumented:
    """One Newton step, to the elasticity at which the model's errors no longer follow the instruments."""
    score = Trial(model, rows).scores()
    terms, information = (score - score.mean()) * control.push, np.var(score) * np.var(control.push) + 1e-12
    error, _ = standard_error(terms, rows.series, rows.time)
    return Instrumented(
        shift=terms.mean() / information, error=error / information, strength=control.strength
    )


def _some_series(rows: Occasions) -> Occasions:
    if len(rows) <= _ROWS:
        return rows
    rank = np.random.default_rng(0).permutation(rows.series.max() + 1)[rows.series]
    return rows.take(np.sort(np.argsort(rank, kind="stable")[:_ROWS]))
