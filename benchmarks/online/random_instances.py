"""The built-in learners on seeded random instances, over wide ranges of scale and noise.

Allocation needs more instances, and has allocation_lead.py.
In regret.csv, `regret` is in percent of the optimum, averaged over the instances.
"""

from functools import partial

import numpy as np

from benchmarks.online.output import by_task, curve, main
from pricelearn.simulation.contest import Contest

# Each problem's longer horizon, and its runs on each instance. The shorter horizon is a quarter as long.
PROBLEMS = {
    "resolve": (1600, 10),
    "two-sided-open": (9000, 2),
    "upgrading": (2000, 10),
    "dual-sourcing": (1600, 10),
}


def horizons(problem):
    return PROBLEMS[problem][0] // 4, PROBLEMS[problem][0]


def percents(task, full):
    """Each learner's mean regret on one instance, in percent of the optimum."""
    problem, periods, name = task
    contest = Contest([problem], periods, PROBLEMS[problem][1] * (5 if full else 1), seed=0)
    results = contest.play(name, contest.instance(name))
    return results[results["periods"] == periods].groupby("learner", sort=False)["percent"].mean()


def benchmark(compute, full):
    names = [f"random-{number}" for number in range(200 if full else 20)]
    tasks = [(problem, end, name) for problem in PROBLEMS for name in names for end in horizons(problem)]
    results = by_task(partial(percents, full=full), tasks, compute)
    curves, rows = [], []
    for problem in PROBLEMS:
        ends = horizons(problem)
        for learner in results[problem, ends[0], names[0]].index:
            short, long = np.array([[results[problem, end, name][learner] for name in names] for end in ends])
            curves += curve(problem, learner, ends, (short, long))
            rows.append(
                {"Problem": problem, "Learner": learner, "T": f"{ends[1]:,}"}
                | {"Mean at T / 4": f"{short.mean():.2f}", "Mean": f"{long.mean():.2f}"}
                | {"Median": f"{np.median(long):.2f}", "Worst": f"{long.max():.2f}"}
                | {"Worst on": names[long.argmax()], "Falls on": (long < short).sum()}
            )
    return curves, {f"Regret in percent of the optimum, on {len(names)} random instances": rows}


if __name__ == "__main__":
    main(benchmark, __doc__)
