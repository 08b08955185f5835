"""Wall time and peak memory of whole commands, each in a process of its own. Run it on an idle machine."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from benchmarks.tables import header, print_row
from pricelearn import Benchmark, PriceLearner
from pricelearn.simulation.markets import clearance

HERE = Path(__file__).parent


def measure(name, *words):
    start = time.perf_counter()
    process = subprocess.Popen([*map(str, words)], stdout=subprocess.PIPE, text=True)
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        sys.exit(f"{name} failed")
    if name:
        print_row(
            name,
            f"{seconds:.1f}",
            f"{usage.ru_maxrss / 2**20:.2f}",
            printed.strip() * printed.startswith("{"),
        )
    return seconds


def simulated(folder, rows, source="grocery"):
    log = folder / f"{source}-{rows}.parquet"
    measure("", "pricelearn", "simulate", source, "--rows", rows, "--out", log)
    return log


def run(name, log, **sections):
    config, out = log.with_suffix(".yaml"), log.with_suffix("")
    config.write_text(json.dumps({"input": {"path": log.name}, **sections}))
    measure(name, "pricelearn", "run", config, "--out", out)
    return out / "models/policy"


def recommend(policy, table):
    command = ("pricelearn", "recommend", policy, "--out", table.with_name("prices.parquet"))
    start_up = measure("", *command, simulated(table.parent, 1))
    rows = pq.read_metadata(table).num_rows
    seconds = measure(f"recommend, {rows:,} rows", *command, table)
    print_row(
        "", "", "", f"{rows / (seconds - start_up):,.0f} rows a second after {start_up:.1f} s of start-up"
    )


def imputation(folder):
    for forest in ("default", "ours"):
        measure(f"imputation, {forest}", sys.executable, HERE / "imputation.py", forest)


def thesis(folder):
    run("thesis, defaults", simulated(folder, 2000, "thesis"))
    settings = HERE.parents[1] / "examples/thesis.yaml"
    measure("thesis, its settings", "pricelearn", "run", settings, "--out", folder / "settings")


def million(folder):
    run("run, 100,000 rows", simulated(folder, 100_000))
    log = simulated(folder, 1_000_000)
    policy = run("run, 1,000,000 rows", log)
    measure("boosted trees, 1,000,000 rows", sys.executable, HERE / "baseline.py", log)
    recommend(policy, log)


def together(folder):
    """`recommend` on 100,000 rows: alone, on shelves of 20, and with 12 periods and much stock to go."""
    rng = np.random.default_rng(0)
    logs = {source: simulated(folder, 8000, source) for source in ("grocery", "category", "clearance")}
    policies = {source: run("", log) for source, log in logs.items()}
    shelf = pd.read_parquet(simulated(folder, 104_000))[:100_000]
    shelf = shelf.assign(
        date=shelf["date"].max(), location=(np.arange(100_000) // 20).astype(str), category="aisle 000"
    )
    shelf["item"] = np.resize(pd.read_parquet(logs["category"])["item"].unique()[:20], 100_000)
    styles = clearance.buy(rng, 100_000, season=6)
    styles["sell_by"] = styles["date"] + pd.Timedelta(weeks=11)
    tables = {
        "alone": ("grocery", shelf),
        "in categories of 20": ("category", shelf),
        "12 periods, up to 300 in stock": ("clearance", styles.assign(stock=rng.integers(1, 301, 100_000))),
        "12 periods, up to 300,000 in stock": (
            "clearance",
            styles.assign(stock=rng.integers(1, 300_001, 100_000)),
        ),
    }
    for name, (source, table) in tables.items():
        table.to_parquet(folder / "table.parquet")
        words = policies[source], folder / "table.parquet", "--out", folder / "prices.parquet"
        measure(f"recommend, 100,000 rows {name}", "pricelearn", "recommend", *words)


def growth(folder):
    for source in ("category", "clearance"):
        for rows in (10_000, 100_000):
            run(f"{source}, {rows:,} rows", simulated(folder, rows, source))


def segments(folder):
    log = simulated(folder, 3000)
    run("3,000 rows", log)
    run(
        "3,000 rows, a segment for each aisle",
        log,
        columns={"segment": "category"},
        split={"min_segment_rows": 200},
    )


def pieces(folder):
    """Lift on the next period, of a log that is learned whole and in about three pieces."""
    for source, seed in product(("grocer", "category"), (0, 1)):
        shop, lifts = Benchmark(source, 15_000, seed), []
        for most in (15_000_000, 6000):
            learner = PriceLearner(columns=shop.columns, policy=shop.policy, split={"piece_rows": most})
            prices = learner.fit(shop.log).recommend(shop.future)["recommended_price"]
            lifts.append(f"{shop.score(prices)['lift']:.3f} in {len(learner.policy_.segments)}")
        print_row(f"lift by pieces, {source}, seed {seed}", "", "", ", ".join(lifts))


def chain(folder):
    for rows in (400_000, 1_000_000, 4_000_000, 10_000_000):
        run(f"grocer, {rows:,} rows", simulated(folder, rows, "grocer"))


if __name__ == "__main__":
    studies = {
        study.__name__: study
        for study in (imputation, thesis, million, together, growth, segments, pieces, chain)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(studies), help=f"any of: {', '.join(studies)}")
    print(header("Work", "Seconds", "Peak GB", "Detail"))
    for study in parser.parse_args().names:
        with tempfile.TemporaryDirectory() as temporary:
            studies[study](Path(temporary))
