"""LCB against UCB on random allocation instances, where both meet the same draws.

In regret.csv, `regret` is in percent of the optimum, averaged over the instances.
"""

import numpy as np
from scipy.stats import binomtest

from benchmarks.online.output import curve, interval, main
from pricelearn.project.compute import task_map
from pricelearn.simulation.contest import Contest

PERIODS = 4000


def percents(number):
    """LCB's and UCB's regret in one run, in percent of the optimum."""
    contest, name = Contest(["allocation"], PERIODS, runs=1, seed=0), f"random-{number}"
    return contest.play(name, contest.instance(name)).query(f"periods == {PERIODS}")["percent"].to_numpy()


def summary(lcb, ucb):
    wins = binomtest(int((lcb < ucb).sum()), len(lcb))
    row = {
        name: f"{measure(lcb):.2f} against {measure(ucb):.2f}"
        for name, measure in (("Mean", np.mean), ("Median", np.median), ("Worst", np.max))
    }
    row["LCB less UCB"] = interval(lcb - ucb)
    row["LCB is lower on"] = "{:.0%} ({:.0%} to {:.0%})".format(wins.statistic, *wins.proportion_ci())
    curves = curve("random", "LCB", [PERIODS], [lcb]) + curve("random", "UCB", [PERIODS], [ucb])
    return curves, {f"Regret in percent of the optimum, on {len(lcb)} instances, with 95% intervals": [row]}


def benchmark(compute, full):
    return summary(*np.transpose(list(task_map(percents, range(2000 if full else 200), compute))))


if __name__ == "__main__":
    main(benchmark, __doc__)
