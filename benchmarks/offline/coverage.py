"""How often the 95% interval covers the true gain, and how often the verdict is `adopt`."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from truth import arguments, print_header, print_row

from pricelearn.config import Config, Simulate
from pricelearn.files import read_json
from pricelearn.simulation.catalogue import find_source
from pricelearn.stages import workspace as at
from pricelearn.stages.compute import task_map
from pricelearn.stages.graph import between
from pricelearn.stages.runner import run_stages

# Independent rows; a panel with shocks shared in series and dates; logged prices that are already optimal.
ROWS = {"thesis": 2000, "shocks": 4000, "no-gain": 2000}


def replicate(task):
    source, seed = task
    with tempfile.TemporaryDirectory() as folder:
        workspace = at.Workspace(Path(folder))
        config = Config(simulate=Simulate(source=source, rows=ROWS[source], seed=seed))
        run_stages(between("simulate", "evaluate"), config, workspace)
        metrics, held_out = (
            read_json(workspace.input(at.METRICS)),
            pd.read_parquet(workspace.input(at.HOLDOUT)),
        )
        rows = pd.read_parquet(workspace.input(at.SIMULATED)).iloc[held_out["source_row"]]
    profit = find_source(source).expected_profit
    truth = np.mean(
        profit(rows, held_out["recommended_price"].to_numpy()) - profit(rows, rows["price"].to_numpy())
    )
    return metrics["gain"] | {"truth": truth, "adopt": metrics["verdict"] == "adopt"}


if __name__ == "__main__":
    names, seeds, compute = arguments(__doc__, 100, ROWS)
    print_header(
        "Market", "Rows", "Runs", "Covered", "`adopt`", "True gain", "Mean estimate", "Mean half-width"
    )
    for name in names:
        runs = pd.DataFrame(task_map(replicate, [(name, seed) for seed in seeds], compute)).astype(float)
        covered = runs["truth"].between(runs["low"], runs["high"])
        means = runs["truth"].mean(), runs["estimate"].mean(), (runs["high"] - runs["low"]).mean() / 2
        shares = f"{covered.mean():.0%}", f"{runs['adopt'].mean():.0%}"
        print_row(name, f"{ROWS[name]:,}", len(runs), *shares, *(f"{mean:.3f}" for mean in means))
