"""Studies beside the pipeline in MLflow: a trial's result, and online learners' regret curves."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mlflow
import pandas as pd

from pricelearn.tracking.runs import connect, metric_name, new_run
from pricelearn.tracking.store import Store, chosen_store, explained

TRIALS, CONTESTS = "pricelearn-trial", "pricelearn-benchmark"


def log_trial(project: Path, result: Mapping[str, Any], file: Path) -> str:
    """The id of a run in the store of the policy's project, or if it has none, in one beside `file`."""
    store = chosen_store(project if Store.of(project).database.is_file() else file.parent)
    with explained("Could not log to MLflow", "The result is saved. Check MLFLOW_TRACKING_URI."):
        connect(store, TRIALS)
        with new_run(
            None, {key: result[key] for key in ("verdict", "data_hash")}, {}, result, [file]
        ) as run_id:
            return run_id


def log_contest(root: Path, settings: Mapping[str, Any], curves: pd.DataFrame, files: list[Path]) -> str:
    """The id of a run with the files, and a nested run for each learner under the same metric names."""
    connect(chosen_store(root), CONTESTS)
    with new_run(settings["problem"], {}, settings, {}, files) as run_id:
        for learner, own in curves.groupby("learner", sort=False):
            with mlflow.start_run(run_name=learner, nested=True):
                log_curves(own, "regret/" + own["instance"].str.replace(r"[./]", "_", regex=True))
    return run_id


def log_curves(curves: pd.DataFrame, names: pd.Series) -> None:
    """Each row's `regret` under its name, with its `periods` as the step."""
    for periods, points in curves.assign(name=names).groupby("periods"):
        keys = map(metric_name, points["name"])
        mlflow.log_metrics(dict(zip(keys, points["regret"], strict=True)), step=int(periods))
