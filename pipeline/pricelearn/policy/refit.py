"""The policy that is saved: the one that was evaluated, fitted again on every row."""

import numpy as np
import pandas as pd

from pricelearn.config import Propensity
from pricelearn.features.prepare import prepare
from pricelearn.features.split import HOLDOUT
from pricelearn.outcome.fitting import refit_demand
from pricelearn.outcome.regression import fit_regression
from pricelearn.policy.floor import fit_floor
from pricelearn.policy.guardrails import Guardrails
from pricelearn.policy.pricer import Pricer, Terms
from pricelearn.policy.training import Objective, priced_sample
from pricelearn.propensity.identification import flat_items
from pricelearn.propensity.models import fit_propensity


def refit(evaluated: Pricer, table: pd.DataFrame, lost: np.ndarray, seed: int) -> Pricer:
    """Every choice (flexibility, training length, bandwidth, penalty, holds) stays as `evaluated` made it."""
    before = evaluated.terms
    history = bool(before.encoder.context and before.encoder.context.history)
    whole, encoder, latest = prepare(table, np.ones(len(table), dtype=bool), before.encoder, history, seed)
    rows, sizes = encoder.encode(whole), encoder.sizes
    profit = rows.logged_profit(lost)
    held = flat_items(rows) | {
        encoder.item_code(before.encoder.item_name(k)): why for k, why in before.held.items()
    }
    guardrails = Guardrails.fit(rows, before.guardrails.settings)
    spec = evaluated.propensity.spec
    propensity = fit_propensity(
        rows, sizes, Propensity(kind=spec.kind, hidden=spec.hidden), 1, seed, spec.steps
    )
    regression = network = None
    if evaluated.regression:
        spec = evaluated.regression.spec
        regression = fit_regression(rows, profit, sizes, spec.hidden, 1, seed, spec.steps)
    if evaluated.network:
        # The objective still comes from the cross-fitted models, which never saw the held-out rows either.
        unseen = before.encoder.encode(table)
        sample = priced_sample(evaluated, unseen, np.ones(len(rows), dtype=bool), seed)
        inputs = rows.numeric.shape[1] + rows.supply.shape[1]
        spec = evaluated.network.spec.model_copy(update={"inputs": inputs, "sizes": sizes})
        objective = Objective.tabulate(evaluated, unseen.take(sample), [spec.settings[0][0]])
        network = objective.train(spec, rows.take(sample), profit[sample], evaluated, seed, use_q=True)
    terms = Terms(
        encoder=encoder.model_copy(update={"context": latest}),
        guardrails=guardrails,
        cause=before.cause,
        held=held,
        step=before.step,
    )
    pricer = Pricer(terms, refit_demand(evaluated.demand, rows, sizes, seed), propensity, regression, network)
    return pricer if network else pricer.under(fit_floor(pricer, rows.take(rows.part == HOLDOUT), seed))
