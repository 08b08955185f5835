"""SGD-PG beside SAA-k and KM-k, on the four instances of Table 2.1 of the thesis."""

from functools import partial

import numpy as np

from benchmarks.online.output import by_task, curve, main, slope
from benchmarks.tables import estimate
from pricelearn.simulation.loop import run
from pricelearn.simulation.upgrading import PRESETS, GradientLearner, KaplanMeier, SampleAverage, Shop

HORIZONS = np.array([125, 250, 500, 1000, 2000, 4000])
THESIS_STEPS = dict(zip(PRESETS, (1, 1, 1, 2), strict=True))


def regrets(name, replications):
    """Each learner's regret on one instance, shape (horizons, replications)."""
    instance = PRESETS[name]
    contenders = {
        "SGD-PG": (GradientLearner, False),
        "SGD-PG censored": (GradientLearner, True),
        "SGD-PG with Table 2.1's step": (partial(GradientLearner, step=THESIS_STEPS[name]), False),
        **{f"SAA-{k}": (partial(SampleAverage, exploration=k), False) for k in (100, 200, 300)},
        **{f"KM-{k}": (partial(KaplanMeier, exploration=k), True) for k in (100, 200, 300)},
    }
    results = {}
    for label, (learner, censoring) in contenders.items():
        shop_rng, learner_rng = np.random.default_rng(0).spawn(2)
        shop = Shop(instance, replications, shop_rng, censoring)
        trace = run(shop, learner(instance, replications, learner_rng), HORIZONS[-1])
        results[label] = trace.regret[HORIZONS - 1]
    return results


def benchmark(compute, full):
    replications = 1000 if full else 100
    results = by_task(partial(regrets, replications=replications), PRESETS, compute)
    curves = [
        row
        for name in results
        for label, regret in results[name].items()
        for row in curve(name, label, HORIZONS, regret)
    ]

    def table(cell, learners):
        return [
            {"Learner": label} | {name: cell(results[name][label]) for name in results} for label in learners
        ]

    everyone = list(results["instance-1"])
    descents = [label for label in everyone if label.startswith("SGD-PG")]
    span = f"T = {HORIZONS[0]} to {HORIZONS[-1]:,}"
    return curves, {
        f"Upgrading: regret at T = {HORIZONS[-1]:,}, {replications} runs": table(
            lambda regret: estimate(regret[-1], 0), everyone
        ),
        f"Upgrading: log-log slope of regret, {span}": table(partial(slope, HORIZONS), descents),
        # The cost of the random start is a constant, which flattens the slope above and cancels here.
        f"Upgrading: log-log slope of the regret added by each doubling, {span}": table(
            lambda regret: slope(HORIZONS[1:], np.diff(regret, axis=0)), descents
        ),
    }


if __name__ == "__main__":
    main(benchmark, __doc__)
