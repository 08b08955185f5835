"""MLflow runs: the pipeline's with one nested for each candidate, a trial's, and a contest's."""

import logging
import os
import re
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import mlflow
import pandas as pd
import sqlalchemy
from mlflow.entities import Metric
from mlflow.utils.git_utils import get_git_commit

from pricelearn.config import Config
from pricelearn.errors import InputError
from pricelearn.evaluation.comparison import CHALLENGER, POLICY, Standing
from pricelearn.files import in_project
from pricelearn.redaction import without_secrets
from pricelearn.tracking.registry import log_policy, register
from pricelearn.tracking.store import Store, chosen_store, explained

TRIALS, CONTESTS = "pricelearn-trial", "pricelearn-benchmark"


def connect(store: Store | str, experiment: str) -> None:
    logging.getLogger("mlflow").setLevel(logging.ERROR)
    logging.getLogger("alembic").setLevel(logging.ERROR)
    if str(store).startswith(("postgresql", "mysql", "mssql")):
        sqlalchemy.create_engine(str(store)).connect().close()  # MLflow would keep trying for minutes
    with store.ready() if isinstance(store, Store) else nullcontext():
        mlflow.set_tracking_uri(store.uri if isinstance(store, Store) else store)
        found = mlflow.get_experiment_by_name(experiment)
        if found is None and isinstance(store, Store):
            mlflow.create_experiment(experiment, artifact_location=store.artifacts.as_uri())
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
    standings: dict[str, Standing],
    metrics: dict[str, Any],
    policy: tuple[Path, Mapping[str, Any]],
    files: list[Path],
) -> dict[str, str]:
    """To the store of the project in `root`, with the policy's folder and signature. Return what it named."""
    store = chosen_store(in_project(root), relative_to=in_project(Path.cwd()))
    commit = get_git_commit(str(root)) or get_git_commit(str(Path.cwd())) or "none"
    tags = {"data_hash": metrics["data_hash"], "mlflow.source.git.commit": commit}
    if experiment := os.environ.get("DVC_EXP_NAME"):
        tags["dvc_experiment"] = experiment
    settings = config.model_dump(exclude={"simulate": {"instance"} if config.is_simulated else True})
    settings["compare"]["models"] = list(config.compare.models)
    (params,) = pd.json_normalize(settings).to_dict("records")
    mend = (
        f"Every output is saved. Check {'that file' if isinstance(store, Store) else 'the server'} or "
        "MLFLOW_TRACKING_URI, then log this run with `pricelearn stage track`."
    )
    models = {CHALLENGER + name: model for name, model in config.compare.models.items()}
    truth, own = metrics.pop("candidates", {}), standings.pop(POLICY).metrics()
    # The decision has the gain. A lead is over this run's own policy, so only nested runs have one.
    own = {name: value for name, value in own.items() if not name.startswith(("lead_", "gain_"))}
    with explained(f"Could not log to MLflow at {store}", mend):
        connect(store, config.track.experiment)
        with new_run(None, tags | {"verdict": metrics["verdict"]}, params, own | metrics, files) as run_id:
            logged = {"run_id": run_id, "model_uri": log_policy(*policy)}
            for key, standing in standings.items():
                named = {"candidate": key}  # also a parameter, since MLflow's plots label runs by those alone
                numbers = standing.metrics() | truth.get(key, {})
                with new_run(key, tags | named, named | models.get(key, {}), numbers) as nested:
                    if standing.failure:
                        mlflow.set_tag("failure", standing.failure)
                if standing.failure:
                    mlflow.MlflowClient().set_terminated(nested, "FAILED")
        if name := config.track.register_as:
            logged["registered_uri"] = register(logged["model_uri"], name, metrics)
    return logged


@contextmanager
def new_run(
    name: str | None, tags: dict, params: Mapping, numbers: Mapping, files: Iterable[Path] = ()
) -> Iterator[str]:
    """Its id, once these are logged. A run that starts within the block is nested in it."""
    with mlflow.start_run(run_name=name, nested=True, tags=tags) as run:
        # Every key is ours. Names from the user's data appear only in values.
        mlflow.log_params({key: without_secrets(str(value))[:500] for key, value in params.items()})
        log_numbers(run.info.run_id, numbers)
        for file in files:
            mlflow.log_artifact(str(file))
        yield run.info.run_id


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


def log_trial(project: Path, result: Mapping[str, Any], file: Path) -> str:
    """The id of a run in the store of the policy's project, or if it has none, in one beside `file`."""
    store = chosen_store(project if Store.of(project).database.is_file() else file.parent)
    tags = {key: result[key] for key in ("verdict", "data_hash")}
    with explained("Could not log to MLflow", "The result is saved. Check MLFLOW_TRACKING_URI."):
        connect(store, TRIALS)
        with new_run(None, tags, {}, result, [file]) as run_id:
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
