"""The re-solving methods: regret against the horizon, and against the error of the informed demands."""

from functools import partial

import numpy as np

from benchmarks.online.output import by_horizon, by_task, curve, main, slope
from benchmarks.tables import estimate
from pricelearn.simulation.loop import run
from pricelearn.simulation.resolve import (
    PRESETS,
    BoundaryAttracted,
    Market,
    PeriodicReview,
    Tuning,
    estimate_then_select,
    perturbed_prior,
)

HORIZONS = [50, 100, 200, 400, 800, 1600, 3200]
CASES = [
    *(("degenerate", label) for label in ("known", "informed", "informed, one pair", "learning")),
    ("degenerate", "learning, as printed"),
    ("single", "informed, one pair"),
    *((name, label) for name in ("network", "uneven") for label in ("informed", "learning")),
]
PHASE_HORIZON = 1600
ERRORS = [0, 0.02, 0.04, 0.08, 0.15, 0.3, 0.6]
TOLERANCES = {"Always trusted": np.inf, "Default, rho = 1": 1, "The paper's rho = 0.1": 0.1}


def learner(label, instance, seller, rng, error, tolerance):
    if label == "known":
        return BoundaryAttracted(seller, instance.demand())
    if label == "learning":
        return PeriodicReview(seller, rng)
    span = instance.max_price - instance.min_price
    if label == "learning, as printed":
        return PeriodicReview(seller, rng, Tuning(perturbation=1 / span, alternate=False))
    # A sale on everything, as the paper's Assumption 4.2 asks.
    sale = np.full((1, len(instance.intercept)), instance.min_price + span / 4)
    prior = perturbed_prior(instance, error, len(seller.capacity), rng, None if label == "informed" else sale)
    return estimate_then_select(seller, prior, rng, Tuning(tolerance=tolerance))


def regrets(task, replications):
    name, label, periods, error, tolerance = task
    instance = PRESETS[name]
    market_rng, learner_rng = np.random.default_rng(periods).spawn(2)
    chosen = learner(label, instance, instance.seller(periods, replications), learner_rng, error, tolerance)
    return run(Market(instance, periods, replications, market_rng), chosen, periods).regret[-1]


def benchmark(compute, full):
    replications = 1000 if full else 100
    growth = {case: [(*case, end, end**-0.5, Tuning().tolerance) for end in HORIZONS] for case in CASES}
    phases = {
        label: [("degenerate", "informed", PHASE_HORIZON, error, tolerance) for error in ERRORS]
        for label, tolerance in TOLERANCES.items()
    }
    tasks = [task for group in (*growth.values(), *phases.values()) for task in group]
    results = by_task(partial(regrets, replications=replications), tasks, compute)
    samples = {case: np.array([results[task] for task in group]) for case, group in growth.items()}
    return [row for case in CASES for row in curve(*case, HORIZONS, samples[case])], {
        f"Re-solving: regret, {replications} runs at each horizon": [
            {"Instance": name, "Demand": label}
            | by_horizon(HORIZONS, sample, 1)
            | {"Slope": slope(HORIZONS, sample)}
            for (name, label), sample in samples.items()
        ],
        f"Re-solving: regret at T = {PHASE_HORIZON:,} against the informed error": [
            {"Prior": label} | {str(task[3]): estimate(results[task], 0) for task in group}
            for label, group in phases.items()
        ],
    }


if __name__ == "__main__":
    main(benchmark, __doc__)
