"""The dual-index learner on the 24 instances of Table 3.1 of the thesis, and on Table B.5's demand."""

from collections import defaultdict
from functools import partial

import numpy as np

from benchmarks.online.output import by_horizon, by_task, curve, main
from pricelearn.simulation.dual_sourcing import (
    PRESETS,
    DualIndexLearner,
    DualSourcing,
    ProvableLearner,
    RestartingLearner,
    relative_regret,
)
from pricelearn.simulation.loop import run

STEADY_HORIZONS = np.array([100, 200, 400, 800, 1600])
SHIFTING_HORIZONS = 365 * np.arange(1, 6)
LEARNERS = {
    "dual-index": DualIndexLearner,
    "proof's radius": partial(ProvableLearner, mixing_time=1),  # the narrowest that the theorem could give
    "restart every 150": RestartingLearner,
    "restart every 365": partial(RestartingLearner, interval=365),
}


def horizons(name):
    return SHIFTING_HORIZONS if len(PRESETS[name].demand) > 1 else STEADY_HORIZONS


def regrets(task, replications):
    """Regret, and relative regret in percent, each of shape (horizons, replications)."""
    name, label = task
    system_rng, learner_rng = np.random.default_rng(list(PRESETS).index(name)).spawn(2)
    ends = horizons(name)
    learner = LEARNERS[label](PRESETS[name], replications, learner_rng, ends[-1])
    trace = run(DualSourcing(PRESETS[name], replications, system_rng), learner, ends[-1])
    return trace.regret[ends - 1], 100 * relative_regret(trace)[ends - 1]


def table(results, tasks):
    """Relative regret, averaged over the four pairs of backlog and holding costs."""
    groups = defaultdict(list)
    for name, label in tasks:
        groups[name.split("-b")[0], label].append(results[name, label][1])
    ends = horizons(tasks[0][0])
    return [
        {"Instances": group, "Learner": label} | by_horizon(ends, np.mean(members, axis=0), 2)
        for (group, label), members in groups.items()
    ]


def benchmark(compute, full):
    replications = 1000 if full else 100
    steady = [(name, "dual-index") for name in PRESETS if len(PRESETS[name].demand) == 1]
    provable = [(name, "proof's radius") for name, _ in steady[:4]]
    labels = ("dual-index", "restart every 150", "restart every 365")
    shifting = [(name, label) for label in labels for name in PRESETS if len(PRESETS[name].demand) > 1]
    tasks = steady + provable + shifting
    results = by_task(partial(regrets, replications=replications), tasks, compute)
    curves = [
        row for name, label in tasks for row in curve(name, label, horizons(name), results[name, label][0])
    ]
    falling = sum((np.diff(results[task][1].mean(axis=1)) < 0).all() for task in steady)
    title = f"relative regret in percent, {replications} runs of each instance"
    return curves, {
        f"Dual sourcing: {title}; it falls at every step on {falling} of {len(steady)}": table(
            results, steady + provable
        ),
        f"Dual sourcing with shifting demand: {title}": table(results, shifting),
    }


if __name__ == "__main__":
    main(benchmark, __doc__)
