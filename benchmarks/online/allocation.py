"""LCB against UCB on a price grid, with the textbook radius and with LCB's own narrow one."""

from functools import partial

import numpy as np

from benchmarks.online.output import by_horizon, by_task, curve, main, slope
from benchmarks.tables import estimate
from pricelearn.simulation.allocation import PRESETS, Market, grid_ucb, lcb
from pricelearn.simulation.allocation_learners import RADIUS
from pricelearn.simulation.loop import run

HORIZONS = [2000, 32000]
START_UP = 63  # periods, of the shorter run
CHECKPOINTS = 125 * 2 ** np.arange(9)  # within the longest run
# Each learner's default number of runs. The textbook UCB varies little between them.
LEARNERS = {"LCB": (lcb, 16), "UCB": (grid_ucb, 4), "UCB, LCB's radius": (partial(grid_ucb, scale=RADIUS), 4)}


def regrets(task, full):
    name, label, periods = task
    learner, runs = LEARNERS[label]
    market = Market(PRESETS[name], np.random.default_rng([list(PRESETS).index(name), periods]))
    return run(market, learner(market.network, periods, 100 if full else runs), periods).regret


def benchmark(compute, full):
    cases = [(name, label) for name in PRESETS for label in LEARNERS]
    results = by_task(
        partial(regrets, full=full), [(*case, end) for case in cases for end in HORIZONS], compute
    )
    samples = {case: np.array([results[*case, end][-1] for end in HORIZONS]) for case in cases}
    curves = [
        row
        for case in cases
        for row in curve(*case, CHECKPOINTS, results[*case, HORIZONS[-1]][CHECKPOINTS - 1])
    ]
    return curves, {
        "Allocation: regret": [
            {"Instance": name, "Learner": label, "Runs": sample.shape[1]}
            | {f"First {START_UP}": estimate(results[name, label, HORIZONS[0]][START_UP - 1], 0)}
            | by_horizon(HORIZONS, sample, 0)
            | {
                f"Median at {HORIZONS[-1]:,}": f"{np.median(sample[-1]):,.0f}",
                "Slope": slope(HORIZONS, sample),
            }
            for (name, label), sample in samples.items()
        ]
    }


if __name__ == "__main__":
    main(benchmark, __doc__)
