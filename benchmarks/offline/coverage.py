"""How often the 95% interval covers the true gain, and how often the verdict is `adopt`."""

import pandas as pd

from benchmarks.offline.truth import Study, arguments
from benchmarks.tables import header, print_row
from pricelearn import learning
from pricelearn.evaluation.verdict import judge
from pricelearn.parallel import single_threaded
from pricelearn.project.compute import task_map

ROWS = {"no-gain": 2000, "thesis": 2000, "stairs": 2000, "shocks": 4000, "reacting": 4000, "category": 4000}


def replicate(task):
    source, seed = task
    study = Study.draw(source, ROWS[source], seed)
    with single_threaded():
        scored = study.score(learning.fit_models(study.segment, study.account, study.config))
    evaluation = judge([scored], study.account)
    truth = study.truth.profits(scored.prices["recommended_price"]).mean() - study.truth.logged
    return evaluation.gain() | {"truth": truth, "adopt": evaluation.verdict == "adopt"}


if __name__ == "__main__":
    names, seeds, compute = arguments(__doc__, 100, ROWS)
    print(
        header(
            "Market", "Rows", "Runs", "Covered", "`adopt`", "True gain", "Mean estimate", "Mean half-width"
        )
    )
    for name in names:
        runs = pd.DataFrame(task_map(replicate, [(name, seed) for seed in seeds], compute)).astype(float)
        covered = runs["truth"].between(runs["low"], runs["high"])
        means = runs["truth"].mean(), runs["estimate"].mean(), (runs["high"] - runs["low"]).mean() / 2
        shares = f"{covered.mean():.0%}", f"{runs['adopt'].mean():.0%}"
        print_row(name, f"{ROWS[name]:,}", len(runs), *shares, *(f"{mean:.3f}" for mean in means))
