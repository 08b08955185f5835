"""A trial's result in MLflow."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mlflow

from pricelearn.tracking.runs import connect, log_numbers
from pricelearn.tracking.store import Store, chosen_store, explained

EXPERIMENT = "pricelearn-trial"


def log_trial(project: Path, result: Mapping[str, Any], file: Path) -> str:
    """The id of a run in the store of the policy's project, or if it has none, in one beside `file`."""
    store = chosen_store(project if Store.of(project).database.is_file() else file.parent)
    with explained("Could not log to MLflow", "The result is saved. Check MLFLOW_TRACKING_URI."):
        connect(store, EXPERIMENT)
        with mlflow.start_run(tags={key: result[key] for key in ("verdict", "data_hash")}) as run:
            log_numbers(run.info.run_id, result)
            mlflow.log_artifact(str(file))
    return run.info.run_id
