"""What Q, the weights and both together earn and estimate, when either model is right or wrong."""

from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.offline.truth import Study, arguments
from benchmarks.tables import header, print_row
from pricelearn import learning
from pricelearn.config import Demand
from pricelearn.parallel import single_threaded
from pricelearn.project.compute import task_map
from pricelearn.propensity.models import fit_propensity

ROWS = {"budgets": 20_000, "rival": 10_000}
POLICIES = ("q_best", "inverse_propensity", "doubly_robust")
ESTIMATORS = ("direct", "inverse_propensity", "doubly_robust")


def blind_propensity(study, fitted):
    """Fitted on shuffled features, so it takes the prices for random."""
    rows, config = fitted.rows.take(study.segment.learning), study.config
    order = np.random.default_rng(0).permutation(len(rows))
    rows = rows.with_inputs(numeric=rows.inputs.numeric[order], supply=rows.inputs.supply[order])
    return fit_propensity(rows, study.segment.encoder.sizes, config.propensity, config.split.members, 0)


def outcome(study, fitted):
    scored = study.score(fitted)
    truth = study.truth.score(scored.prices["recommended_price"])["profit"]
    values = scored.tallies[scored.followed].estimates().values
    return [
        *(study.truth.score(scored.prices[name])["lift"] for name in POLICIES),
        scored.followed == "doubly_robust",
        *(values[name].estimate / truth - 1 for name in ESTIMATORS),
    ]


def replicate(task):
    source, seed = task
    study, found = Study.draw(source, ROWS[source], seed), {}
    with single_threaded():
        for q, curves in {"right": None, "stiff": ["constant"]}.items():
            config = study.config.model_copy(update={"demand": Demand(curves=curves)})
            fitted = learning.fit_models(study.segment, study.account, config)
            found[q, "right"], blind = outcome(study, fitted), blind_propensity(study, fitted)
            found[q, "wrong"] = outcome(
                study, fitted._replace(pricer=replace(fitted.pricer, propensity=blind))
            )
    return pd.DataFrame(found, dtype=float).T


if __name__ == "__main__":
    names, seeds, compute = arguments(__doc__, 3, ROWS)
    lifts, biases = ("Lift: Q", "Weights", "Both"), ("Bias: Q", "Weights", "Both")
    print(header("Market", "Q", "Propensity", *lifts, "Both chosen", *biases))
    for name in names:
        means = sum(task_map(replicate, [(name, seed) for seed in seeds], compute)) / len(seeds)
        for case, (*lift, chosen), bias in zip(
            means.index, means.values[:, :4], means.values[:, 4:], strict=True
        ):
            figures = *map("{:.2f}".format, lift), f"{chosen * len(seeds):.0f} of {len(seeds)}"
            print_row(name, *case, *figures, *map("{:+.1%}".format, bias))
