"""A trial's result in MLflow."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mlflow

from pricelearn.errors import InputError
from pricelearn.tracking.runs import connect
from pricelearn.tracking.store import Store, chosen_store

EXPERIMENT = "pricelearn-trial"


def log_trial(policy: Path, result: Mapping[str, Any], file: Path) -> str:
    """The id of a run in the store of the policy's project, or if it has none, in one beside `file`."""
    project = policy.resolve().parent.parent
    store = chosen_store(project if Store.of(project).database.is_file() else file.parent)
    metrics = {
        f"{name}_{key}": value
        for name in ("gain", "claimed", "groups", "rows")
        for key, value in result[name].items()
        if value is not None
    }
    try:
        connect(store, EXPERIMENT)
        with mlflow.start_run(tags={key: result[key] for key in ("verdict", "data_hash")}) as run:
            mlflow.log_metrics(metrics)
            mlflow.log_artifact(str(file))
    except Exception as error:  # each kind of store has errors of its own
        cause = re.sub(r"://[^/\s]*@", "://", str(error))[:300]  # without a password
        raise InputError(
            f"Could not log to MLflow ({cause}). The result is saved. Check MLFLOW_TRACKING_URI."
        ) from None
    return run.info.run_id
