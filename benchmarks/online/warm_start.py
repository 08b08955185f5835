"""The regret that `resolve-informed` saves when a fitted offline model supplies its prior.

The models are those that the `learn` stages fitted to the logs of the three re-solving methods.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.online.output import by_horizon, by_task, curve, main
from pricelearn import PriceLearner
from pricelearn.simulation.loop import run
from pricelearn.simulation.resolve import (
    PRESETS,
    Market,
    PeriodicReview,
    estimate_then_select,
    prior_from_model,
)

SOURCES = Path(__file__).parents[1] / "out" / "sources"
LOGS = ("resolve-known", "resolve-learning", "resolve-informed")
INSTANCE = "degenerate"  # the default, which wrote those logs
HORIZONS = [50, 200, 800, 3200]


def regrets(task, priors, replications):
    log, periods = task
    instance = PRESETS[INSTANCE]
    market_rng, learner_rng = np.random.default_rng(periods).spawn(2)
    seller = instance.seller(periods, replications)
    learner = (
        estimate_then_select(seller, priors[log], learner_rng) if log else PeriodicReview(seller, learner_rng)
    )
    return run(Market(instance, periods, replications, market_rng), learner, periods).regret[-1]


def benchmark(compute, full):
    replications = 1000 if full else 100
    priors = {
        log: prior_from_model(
            PriceLearner.load(SOURCES / log / "policy"), pd.read_parquet(SOURCES / log / "log.parquet")
        )
        for log in LOGS
    }
    tasks = [(log, end) for log in (None, *LOGS) for end in HORIZONS]
    results = by_task(partial(regrets, priors=priors, replications=replications), tasks, compute)
    cold, *warm = (np.array([results[log, end] for end in HORIZONS]) for log in (None, *LOGS))
    curves = curve(INSTANCE, "cold start", HORIZONS, cold)
    rows = [
        {"Row": "Regret of a cold start", "Error bound": "", "True error": ""} | by_horizon(HORIZONS, cold, 0)
    ]
    for (log, prior), sample in zip(priors.items(), warm, strict=True):
        error = np.linalg.norm(prior.demands - PRESETS[INSTANCE].demand().at(prior.prices), axis=1).max()
        curves += curve(INSTANCE, f"model of {log}", HORIZONS, sample)
        rows.append(
            {
                "Row": f"Saved by the model of {log}",
                "Error bound": f"{prior.error:.3f}",
                "True error": f"{error:.3f}",
            }
            | by_horizon(HORIZONS, cold - sample, 0)
        )
    return curves, {f"Warm start, {replications} runs at each horizon": rows}


if __name__ == "__main__":
    main(benchmark, __doc__)
