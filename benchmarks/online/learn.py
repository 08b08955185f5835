"""Fit the offline learner, with its defaults and a free price level, to one source's log."""

import argparse
from pathlib import Path

from benchmarks.offline.truth import FREE
from pricelearn import PriceLearner
from pricelearn.files import write_json

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds log.parquet; gains policy/ and metrics.json")
    folder = parser.parse_args().folder
    learner = PriceLearner(policy=FREE).fit(folder / "log.parquet")
    learner.save(folder / "policy")
    write_json(folder / "metrics.json", learner.metrics_)
