"""How the offline learner's regret depends on which online learner wrote its log, and on its dither."""

import pandas as pd

from benchmarks.offline.truth import arguments
from benchmarks.tables import estimate, header, print_row
from pricelearn import Benchmark, PriceLearner
from pricelearn.project.compute import task_map

ROWS = 3000
WRITERS = (
    *("resolve-known", "resolve-informed", "resolve-learning"),
    *("two-sided-bbs", "two-sided-dbs"),
    "allocation",
)
DITHERS = {"none": 0, "default": None}


def replicate(task):
    source, dither, seed = task
    bench = Benchmark(source, ROWS, seed, dither=dither)
    learner, future = PriceLearner(columns=bench.columns, policy=bench.policy).fit(bench.log), bench.future
    planned = future.get("planned_price", future["price"]).clip(future["min_price"], future["max_price"])
    prices = {"dithered": future["price"], "planned": planned}
    prices["offline"] = learner.recommend(future)["recommended_price"]
    regrets = {name: 100 * bench.score(price)["regret"] for name, price in prices.items()}
    return regrets | {"verdict": learner.metrics_["verdict"]}


if __name__ == "__main__":
    names, seeds, compute = arguments(__doc__, 4, WRITERS)
    regrets = "Regret, %: its prices", "Without their dither", "The offline learner's"
    print(header("Writer", "Dither", *regrets, "`adopt`", "`unidentified`"))
    for name in names:
        for label, dither in DITHERS.items():
            runs = pd.DataFrame(task_map(replicate, [(name, dither, seed) for seed in seeds], compute))
            verdicts = runs.pop("verdict")
            counts = (f"{(verdicts == each).sum()} of {len(runs)}" for each in ("adopt", "unidentified"))
            print_row(name, label, *(estimate(regret, 1) for _, regret in runs.items()), *counts)
