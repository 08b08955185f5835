"""DBS and ECO beside Tables 4.2 and 4.3 of the thesis, BBS on Table 4.1, and both on harder instances."""

from functools import partial

import numpy as np

from benchmarks.online.output import by_horizon, by_task, curve, main
from pricelearn.simulation.loop import run
from pricelearn.simulation.two_sided import (
    PRESETS,
    Market,
    bandit_bisection,
    double_bisection,
    explore_then_commit,
)

NAMES = list(PRESETS)
THESIS = {  # the mean and standard deviation of relative regret on instances 1 to 3
    "DBS": ["0.034 (0.003)", "0.037 (0.002)", "0.037 (0.002)"],
    "ECO-10": ["0.091 (0.183)", "0.045 (0.115)", "0.058 (0.145)"],
    "ECO-25": ["0.092 (0.170)", "0.037 (0.071)", "0.049 (0.112)"],
    "ECO-50": ["0.061 (0.119)", "0.039 (0.064)", "0.045 (0.092)"],
}
# The thesis's T = 1,000 counts passes of three periods in (4.18), and single periods in Algorithm 9.
LINEAR_HORIZONS = [1000, 3000]
BBS_HORIZONS = [300, 1000, 3000, 9000]
HARDER_HORIZONS = [3000, 9000, 24000]
CHECKPOINTS = np.array([100, 300, 1000, 3000])  # within a run of 3,000 periods


def regrets(task, replications):
    """Regret and relative regret after each period, each of shape (periods, replications)."""
    name, label, periods = task
    platform = PRESETS[name].platform(periods)
    market_rng, learner_rng = np.random.default_rng([NAMES.index(name), periods]).spawn(2)
    if label.startswith("ECO"):
        learner = explore_then_commit(platform, replications, int(label.removeprefix("ECO-")), learner_rng)
    elif label == "BBS":
        learner = bandit_bisection(platform, replications // 4)
    else:
        runs = replications if name in NAMES[:3] else replications // 4
        learner = double_bisection(platform, runs, proof_constants=label != "DBS")
    market = Market(PRESETS[name], market_rng, open_books=label.startswith("ECO"))
    regret = run(market, learner, periods).regret
    return regret, regret / (np.arange(1, periods + 1)[:, None] * market.optimal_profit(periods))


def benchmark(compute, full):
    replications = 1000 if full else 100
    linear = {
        (name, label): figure
        for label, figures in THESIS.items()
        for name, figure in zip(NAMES[:3], figures, strict=True)
    } | {(NAMES[0], "DBS, proof constants"): ""}
    general = [(name, "BBS") for name in NAMES[:6]]
    harder = [(name, label) for name in NAMES[6:] for label in ("BBS", "DBS")]
    horizons = dict.fromkeys(linear, LINEAR_HORIZONS) | dict.fromkeys(general, BBS_HORIZONS)
    horizons |= dict.fromkeys(harder, HARDER_HORIZONS)
    tasks = [(*case, end) for case, ends in horizons.items() for end in ends]
    results = by_task(partial(regrets, replications=replications), tasks, compute)
    relative = {task: result[1] for task, result in results.items()}

    def row(case):
        finals = [relative[*case, end][-1] for end in horizons[case]]
        return {"Instance": case[0], "Learner": case[1]} | by_horizon(horizons[case], finals, 4)

    curves = [
        point
        for case in horizons
        for point in curve(*case, CHECKPOINTS, results[*case, 3000][0][CHECKPOINTS - 1])
    ]
    return curves, {
        f"Two-sided, linear: relative regret, {replications} runs": [
            row(case) | {"SD at 3,000": f"{relative[*case, 3000][-1].std(ddof=1):.3f}", "Thesis (SD)": figure}
            for case, figure in linear.items()
        ],
        f"BBS: relative regret so far, in {replications // 4} runs of 3,000 periods": [
            {"Instance": case[0]} | by_horizon(CHECKPOINTS, relative[*case, 3000][CHECKPOINTS - 1], 4)
            for case in general
        ],
        f"BBS: final relative regret, {replications // 4} runs at each horizon": list(map(row, general)),
        f"Harder instances: final relative regret, {replications // 4} runs": list(map(row, harder)),
    }


if __name__ == "__main__":
    main(benchmark, __doc__)
