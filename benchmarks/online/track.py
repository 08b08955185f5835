"""Log the benchmark to MLflow: a nested run for each log's scores, and for each study's regret curves."""

import argparse
from pathlib import Path

import pricelearn.tracking  # noqa: F401  (turns telemetry off, which must precede importing MLflow)

# isort: split
import mlflow
import pandas as pd

from benchmarks.online.table import scores
from pricelearn.files import write_json
from pricelearn.tracking.runs import CONTESTS, connect, log_curves
from pricelearn.tracking.store import chosen_store


def track(out):
    with mlflow.start_run(run_name="online learners") as run:
        mlflow.log_artifact(str(out / "table.md"))
        for name, score in scores(out).items():
            with mlflow.start_run(run_name=name, nested=True, tags={"verdict": score.pop("verdict")}):
                mlflow.log_metrics(score)
        for path in sorted(out.glob("studies/*/regret.csv")):
            with mlflow.start_run(run_name=f"regret: {path.parent.name}", nested=True):
                curves = pd.read_csv(path)
                log_curves(curves, curves["instance"] + "/" + curves["learner"])
                mlflow.log_artifacts(str(path.parent))
    return run.info.run_id


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="holds sources/, studies/ and table.md; gains mlflow_run.json")
    out = parser.parse_args().out
    connect(chosen_store(Path.cwd()), CONTESTS)
    write_json(out / "mlflow_run.json", {"run_id": track(out)})
