"""One MLflow run for a pipeline run, and a nested run for each candidate and rival, with the same metrics."""

import logging
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import mlflow
import sqlalchemy
from filelock import FileLock

from pricelearn.errors import InputError
from pricelearn.evaluation.comparison import BUILT_IN, Standing
from pricelearn.evaluation.scores import POLICY
from pricelearn.evaluation.verdict import Evaluation
from pricelearn.rivals.entries import RIVAL
from pricelearn.tracking.serving import log_policy
from pricelearn.tracking.store import Store


def connect(store: Store | str, experiment: str) -> None:
    logging.getLogger("mlflow").setLevel(logging.ERROR)
    logging.getLogger("alembic").setLevel(logging.ERROR)
    if isinstance(store, str):
        if store.startswith(("postgresql", "mysql", "mssql")):
            sqlalchemy.create_engine(store).connect().close()  # MLflow would keep trying for minutes
        _enter(store, experiment, None)
        return
    store.database.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{store.database}.lock"):  # MLflow makes a new store's tables without one
        store.follow_folder()
        _enter(store.uri, experiment, store.artifacts.as_uri())


def _enter(uri: str, experiment: str, artifacts: str | None) -> None:
    mlflow.set_tracking_uri(uri)
    found = mlflow.get_experiment_by_name(experiment)
    if found is None and artifacts:
        mlflow.create_experiment(experiment, artifact_location=artifacts)
    if found and found.lifecycle_stage == "deleted":
        raise InputError(
            f"The MLflow experiment `{experiment}` was deleted. Every output is saved. Choose another "
            f"`track.experiment`, or run `mlflow experiments restore -x {found.experiment_id}`."
        )
    mlflow.set_experiment(experiment)


def log_run(
    settings: Mapping[str, Any],
    evaluation: Evaluation,
    metrics: Mapping[str, Any],
    tags: Mapping[str, str],
    policy: Path,
    files: list[Path],
) -> dict[str, str]:
    """Every key is ours. Names from the user's data appear only in values."""
    models = settings["compare"]["models"]
    shown = {**settings, "compare": {"models": list(models)}}
    with mlflow.start_run(tags={**tags, "verdict": evaluation.verdict}) as run:
        mlflow.log_params({key: str(value)[:500] for key, value in _flat(shown, ".")})
        numbers = {key: value for key, value in _flat(metrics, "_") if isinstance(value, int | float)}
        for found in (evaluation.candidates.get(POLICY), evaluation.compared.get(BUILT_IN)):
            numbers |= found.metrics() if found else {}
        mlflow.log_metrics(numbers)
        for file in files:
            mlflow.log_artifact(str(file))
        with warnings.catch_warnings():
            # An example would put the user's rows in the model.
            warnings.filterwarnings("ignore", ".*input example")
            model_uri = log_policy(policy, settings["track"]["register_as"])
        _log_compared(evaluation, models, tags)
    return {"run_id": run.info.run_id, "model_uri": model_uri}


def _log_compared(evaluation: Evaluation, models: Mapping[str, Any], tags: Mapping[str, str]) -> None:
    rivals = dict(evaluation.compared)
    built_in = rivals.pop(BUILT_IN, Standing())
    for name, found in evaluation.candidates.items():
        # Q's best price is to the built-in model what a rival's prices are to the rival.
        forecast = built_in.forecast if name == "q_best" else None
        if name != POLICY:
            _log_nested(name, Standing(estimates=found, forecast=forecast), {}, tags)
    for name, standing in rivals.items():
        _log_nested(RIVAL + name, standing, models.get(name, {}), tags)


def _log_nested(name: str, standing: Standing, model: Mapping[str, Any], tags: Mapping[str, str]) -> None:
    named = {"candidate": name}  # also as a parameter, since MLflow's plots label runs by those alone
    with mlflow.start_run(run_name=name, nested=True, tags={**tags, **named}) as run:
        mlflow.log_params({key: str(value)[:500] for key, value in {**named, **model}.items()})
        mlflow.log_metrics(standing.metrics())
    if standing.failure:
        client = mlflow.MlflowClient()
        client.set_tag(run.info.run_id, "failure", standing.failure)
        client.set_terminated(run.info.run_id, "FAILED")


def _flat(content: Mapping[str, Any], joint: str) -> Iterator[tuple[str, Any]]:
    for key, value in content.items():
        if isinstance(value, Mapping):
            yield from ((f"{key}{joint}{inner}", item) for inner, item in _flat(value, joint))
        else:
            yield key, value
