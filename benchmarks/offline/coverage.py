"""How often the 95% interval covers the true gain, and how often the verdict is `adopt`."""

import numpy as np
import pandas as pd

from benchmarks.offline.truth import arguments
from benchmarks.tables import header, print_row
from pricelearn import learning
from pricelearn.config import Config, Simulate
from pricelearn.evaluation.verdict import judge
from pricelearn.logs.reading import read_log
from pricelearn.parallel import single_threaded
from pricelearn.project.compute import task_map
from pricelearn.simulation.catalogue import find_source
from pricelearn.tables import open_table

# Independent rows; a panel with shocks shared in series and dates; logged prices that are already optimal.
ROWS = {"thesis": 2000, "shocks": 4000, "no-gain": 2000}


def replicate(task):
    source, seed = task
    market = find_source(source)
    drawn = market.generate(Simulate(source=source, rows=ROWS[source], seed=seed))
    config = Config(columns=drawn.columns, policy=drawn.policy)
    log = read_log(open_table(drawn.table, config.input), config)
    with single_threaded():
        segment = learning.split(log.rows, 0, log.account, config)
        fitted = learning.fit_models(segment, log.account, config)
        scored = learning.score(segment, fitted, learning.fit_policy(segment, fitted, config), config)
    evaluation, rows = judge([scored], log.account), drawn.table.iloc[scored.prices["source_row"]]
    new, logged = scored.prices["recommended_price"].to_numpy(), rows["price"].to_numpy()
    truth = np.mean(market.expected_profit(rows, new) - market.expected_profit(rows, logged))
    return evaluation.gain() | {"truth": truth, "adopt": evaluation.verdict == "adopt"}


if __name__ == "__main__":
    names, seeds, compute = arguments(__doc__, 100, ROWS)
    print(
        header(
            "Market", "Rows", "Runs", "Covered", "`adopt`", "True gain", "Mean estimate", "Mean half-width"
        )
    )
    for name in names:
        runs = pd.DataFrame(task_map(replicate, [(name, seed) for seed in seeds], compute)).astype(float)
        covered = runs["truth"].between(runs["low"], runs["high"])
        means = runs["truth"].mean(), runs["estimate"].mean(), (runs["high"] - runs["low"]).mean() / 2
        shares = f"{covered.mean():.0%}", f"{runs['adopt'].mean():.0%}"
        print_row(name, f"{ROWS[name]:,}", len(runs), *shares, *(f"{mean:.3f}" for mean in means))
