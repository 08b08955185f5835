"""True lift on future rows of every market, beside boosted trees, and the error in lost demand."""

import pandas as pd

from benchmarks.offline.baseline import BoostedTrees
from benchmarks.offline.truth import arguments
from benchmarks.tables import estimate, header, print_row
from pricelearn import Benchmark, PriceLearner
from pricelearn.config import Simulate
from pricelearn.project.compute import task_map
from pricelearn.simulation.catalogue import SOURCES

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
    bench = Benchmark(source, ROWS[source], seed)
    learner = PriceLearner(columns=bench.columns, policy=bench.policy).fit(bench.log)
    trees, future = BoostedTrees(bench.columns).fit(bench.log), bench.future
    points = bench.policy.get("price_points")
    whole = SOURCES[source].generate(Simulate(rows=ROWS[source] * 5 // 4, seed=seed)).table  # with its truth
    lost = (whole["true_demand"] - bench.log["sales"]).mean()
    return {
        "lift": bench.score(learner.recommend(future)["recommended_price"])["lift"],
        "trees": bench.score(trees.recommend(future, points))["lift"],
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
