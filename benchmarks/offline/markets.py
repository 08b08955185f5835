"""True lift on future rows of every market, beside boosted trees, and the error in lost demand."""

import pandas as pd

from benchmarks.offline.baseline import BoostedTrees
from benchmarks.offline.truth import Trial, arguments
from benchmarks.tables import estimate, header, print_row
from pricelearn.project.compute import task_map

ROWS = {
    "thesis": 2000,
    "grocery": 12_000,
    "ladder": 12_000,
    "hotel": 6000,
    "rival": 6000,
    "stairs": 6000,
    "budgets": 6000,
    "weight": 12_000,
    "slow": 12_000,
    "one-off": 6000,
    "cluttered": 3000,
    "trend": 12_000,
    "stall": 500,
}


def replicate(task):
    source, seed = task
    trial = Trial.draw(source, ROWS[source], seed)
    learner = trial.fit()
    trees = BoostedTrees(trial.columns).fit(trial.history)
    lost = (trial.history["true_demand"] - trial.history["sales"]).mean()
    return {
        "lift": trial.score(learner.recommend(trial.future)["recommended_price"])["lift"],
        "trees": trial.score(trees.recommend(trial.future, trial.allowed_prices(25)))["lift"],
        "lost": learner.metrics_["lost_demand"] / lost - 1,
        "adopt": learner.metrics_["verdict"] == "adopt",
    }


if __name__ == "__main__":
    names, seeds, compute = arguments(__doc__, 3, ROWS)
    print(header("Market", "Rows", "Lift", "Boosted trees' lift", "Error in lost demand", "`adopt`"))
    for name in names:
        runs = pd.DataFrame(task_map(replicate, [(name, seed) for seed in seeds], compute))
        lifts = estimate(runs["lift"]), estimate(runs["trees"])
        print_row(
            name,
            f"{ROWS[name]:,}",
            *lifts,
            f"{runs['lost'].mean():+.0%}",
            f"{runs['adopt'].sum()} of {len(runs)}",
        )
