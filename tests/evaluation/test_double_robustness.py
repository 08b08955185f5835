"""Both models are fitted. A wrong one is fitted blind to the feature that moves price and demand."""

import numpy as np
import pandas as pd
import pytest

from pricelearn.config import Evaluate, Policy, Propensity
from pricelearn.evaluation.scoring import score_rows
from pricelearn.policy.guardrails import Guardrails
from pricelearn.policy.pricer import Pricer, Terms
from pricelearn.propensity.models import fit_propensity
from support import modelled, near

ROWS, TARGET = 9000, 1.2
TRUE_VALUE = TARGET * (10 + 20) / 2 / TARGET**2


@pytest.fixture(scope="module")
def evidence():
    rng = np.random.default_rng(0)
    busy = np.arange(ROWS) % 2
    ladder = np.array([0.8, 1.0, 1.2])
    price = np.where(
        busy, rng.choice(ladder, ROWS, p=[0.2, 0.2, 0.6]), rng.choice(ladder, ROWS, p=[0.6, 0.2, 0.2])
    )
    table = pd.DataFrame({"price": price, "busy": busy, "sales": rng.poisson(10 * (1 + busy) / price**2)})
    table = table.sample(frac=1, random_state=0, ignore_index=True)  # or the order would give `busy` away
    columns = {"price": "price", "sales": "sales", "features": ["busy"]}
    views = {
        right: modelled(table if right else table.assign(busy=rng.permutation(busy)), columns)
        for right in (True, False)
    }
    _, encoder, rows = views[True]
    demand = {right: model for right, (model, _, _) in views.items()}
    propensity = {
        right: fit_propensity(view, encoder.sizes, Propensity(), 3, 0) for right, (*_, view) in views.items()
    }
    terms = Terms(encoder=encoder, guardrails=Guardrails.fit(rows, Policy()), cause=None, held={})

    def of(right_q, right_propensity):
        pricer = Pricer(terms, demand[right_q], propensity[right_propensity])
        seen = rows.with_context(usual=views[right_q][2].context.usual)
        scores = score_rows(pricer, seen, np.zeros(ROWS), {"flat": np.full(ROWS, TARGET)}, 0.1, Evaluate())
        return scores["flat"].tally(scores["flat"])

    return of


@pytest.mark.xdist_group("robustness")
@pytest.mark.parametrize(
    ("right_q", "right_propensity"), [(True, True), (False, True), (True, False), (False, False)]
)
def test_one_right_model_is_enough(evidence, right_q, right_propensity):
    found = evidence(right_q, right_propensity)
    errors = {name: abs(value.estimate / TRUE_VALUE - 1) for name, value in found.estimates().values.items()}
    for estimator, right in {
        "direct": right_q,
        "inverse_propensity": right_propensity,
        "self_normalised": right_propensity,
        "doubly_robust": right_q or right_propensity,
    }.items():
        assert errors[estimator] < 0.03 if right else errors[estimator] > 0.08
    gain = found.gain()
    logged = found.values["doubly_robust"].mean - gain.estimate
    assert gain.high - gain.low < 0.1 * TRUE_VALUE
    assert near(gain, TRUE_VALUE - logged, 0.1 * TRUE_VALUE) == (right_q or right_propensity)
