"""One MLflow run for a pipeline run, and a nested run for each candidate and challenger."""

import logging
import os
import re
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import mlflow
import pandas as pd
import sqlalchemy
from mlflow.entities import Metric
from mlflow.utils.git_utils import get_git_commit

from pricelearn.config import Config
from pricelearn.errors import InputError
from pricelearn.evaluation.comparison import BUILT_IN, CHALLENGER, Standing
from pricelearn.evaluation.scoring import POLICY
from pricelearn.evaluation.verdict import Evaluation
from pricelearn.files import in_project
from pricelearn.redaction import without_secrets
from pricelearn.tracking.registry import register
from pricelearn.tracking.serving import log_policy
from pricelearn.tracking.store import Store, chosen_store, explained


def connect(store: Store | str, experiment: str) -> None:
    logging.getLogger("mlflow").setLevel(logging.ERROR)
    logging.getLogger("alembic").setLevel(logging.ERROR)
    if isinstance(store, str):
        if store.startswith(("postgresql", "mysql", "mssql")):
            sqlalchemy.create_engine(store).connect().close()  # MLflow would keep trying for minutes
        _enter(store, experiment, None)
        return
    with store.ready():
        _enter(store.uri, experiment, store.artifacts.as_uri())


def _enter(uri: str, experiment: str, artifacts: str | None) -> None:
    mlflow.set_tracking_uri(uri)
    found = mlflow.get_experiment_by_name(experiment)
    if found is None and artifacts:
        mlflow.create_experiment(experiment, artifact_location=artifacts)
    if found and found.lifecycle_stage == "deleted":
        raise InputError(
            f"The MLflow experiment `{experiment}` was deleted. Every output is saved. Choose another "
            f"`track.experiment`, or run `mlflow experiments restore -x {found.experiment_id}` in the "
            "folder of its store."
        )
    mlflow.set_experiment(experiment)


def log_run(
    root: Path,
    config: Config,
    evaluation: Evaluation,
    metrics: Mapping[str, Any],
    policy: Path,
    files: list[Path],
) -> dict[str, str]:
    """To the store of the project in `root`. Return the names of the run and its model."""
    store = chosen_store(in_project(root), relative_to=in_project(Path.cwd()))
    tags = {"data_hash": metrics["data_hash"], "mlflow.source.git.commit": _commit(root)}
    if experiment := os.environ.get("DVC_EXP_NAME"):
        tags["dvc_experiment"] = experiment
    settings = config.model_dump(exclude={"simulate": {"instance"} if config.is_simulated else True})
    settings["compare"] = {"models": list(config.compare.models)}
    mend = (
        f"Every output is saved. Check {'that file' if isinstance(store, Store) else 'the server'} or "
        "MLFLOW_TRACKING_URI, then log this run with `pricelearn stage track`."
    )
    with explained(f"Could not log to MLflow at {store}", mend):
        connect(store, config.track.experiment)
        with mlflow.start_run(tags={**tags, "verdict": metrics["verdict"]}) as run:
            _log_params(pd.json_normalize(settings).to_dict("records")[0])
            log_numbers(run.info.run_id, {**_own_metrics(evaluation), **metrics, "candidates": None})
            for file in files:
                mlflow.log_artifact(str(file))
            logged = {"run_id": run.info.run_id, "model_uri": log_policy(policy)}
            _log_compared(evaluation, config.compare.models, metrics.get("candidates", {}), tags)
        if name := config.track.register_as:
            logged["registered_uri"] = register(logged["model_uri"], name, metrics)
    return logged


def _own_metrics(evaluation: Evaluation) -> dict[str, float]:
    own: dict[str, float] = {}
    for found in (evaluation.candidates.get(POLICY), evaluation.compared.get(BUILT_IN)):
        own |= found.metrics() if found else {}
    # The decision has the gain. A lead is over this run's own policy, so only nested runs have one.
    return {name: value for name, value in own.items() if not name.startswith(("lead_", "gain_"))}


def _log_params(params: Mapping[str, Any]) -> None:
    """Every key is ours. Names from the user's data appear only in values."""
    mlflow.log_params({key: without_secrets(str(value))[:500] for key, value in params.items()})


def _commit(root: Path) -> str:
    return get_git_commit(str(root)) or get_git_commit(str(Path.cwd())) or "none"


def _log_compared(
    evaluation: Evaluation, models: Mapping[str, Any], truth: Mapping[str, Any], tags: Mapping[str, str]
) -> None:
    standings = {name: Standing(estimates=found) for name, found in evaluation.candidates.items()}
    for name, standing in evaluation.compared.items():
        if name != BUILT_IN:
            standings[CHALLENGER + name] = standing
        elif "q_best" in standings:  # Q's best price is to the built-in model what a challenger's is to it
            standings["q_best"].forecast = standing.forecast
    standings.pop(POLICY, None)
    for name, standing in standings.items():
        named = {"candidate": name}  # also as a parameter, since MLflow's plots label runs by those alone
        model = models.get(name.removeprefix(CHALLENGER), {}) if name.startswith(CHALLENGER) else {}
        with mlflow.start_run(run_name=name, nested=True, tags={**tags, **named}) as run:
            _log_params({**named, **model})
            mlflow.log_metrics(standing.metrics() | truth.get(name, {}))
        if standing.failure:
            mlflow.MlflowClient().set_tag(run.info.run_id, "failure", standing.failure)
            mlflow.MlflowClient().set_terminated(run.info.run_id, "FAILED")


def log_numbers(run_id: str, content: Mapping[str, Any]) -> None:
    """Every number, however nested, under its keys joined by `_`. Those of a list are one metric's steps."""
    now, steps, points = int(time.time() * 1000), Counter[str](), []
    for name, number in _numbers(content, ""):
        points.append(Metric(name, float(number), now, steps[name]))
        steps[name] += 1
    mlflow.MlflowClient().log_batch(run_id, points)


def metric_name(text: str) -> str:
    """MLflow allows little punctuation in a name."""
    return re.sub(r"[^\w./ -]", "", text)


def _numbers(content: Any, name: str) -> Iterator[tuple[str, float]]:
    if isinstance(content, Mapping):
        for key, value in content.items():
            yield from _numbers(value, f"{name}_{key}" if name else key)
    elif isinstance(content, list):
        for value in content:
            yield from _numbers(value, name)
    elif isinstance(content, int | float):
        yield metric_name(name), content
