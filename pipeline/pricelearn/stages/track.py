"""Log the finished run to MLflow. It is the last stage, so a failure here loses nothing."""

import os
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Any

from pricelearn.config import Config
from pricelearn.evaluation.verdict import Evaluation
from pricelearn.files import in_project, read_json, remove, write_json
from pricelearn.stages import files as at
from pricelearn.tracking.runs import connect, log_run
from pricelearn.tracking.store import Store, chosen_store, explained, without_password

_LOGGED = (at.REPORT, at.METRICS, at.DECISION, at.NEXT, at.CHANGES, at.FRONTIER)


def run(config: Config, workspace: at.Workspace) -> None:
    metrics = read_json(workspace.input(at.METRICS))
    evaluation = Evaluation.model_validate(read_json(workspace.input(at.EVALUATION))["evaluation"])
    files = [workspace.input(name) for name in _LOGGED]
    tags = {"data_hash": metrics["data_hash"], "mlflow.source.git.commit": _commit(workspace.root)}
    if experiment := os.environ.get("DVC_EXP_NAME"):
        tags["dvc_experiment"] = experiment
    policy = workspace.input(at.POLICY)
    store = chosen_store(in_project(workspace.root), relative_to=in_project(Path.cwd()))
    remove(workspace.root / at.TRACKED)  # it names the model of an earlier run
    mend = (
        f"Every output is saved. Check {'that file' if isinstance(store, Store) else 'the server'} or "
        "MLFLOW_TRACKING_URI, then log this run with `pricelearn stage track`."
    )
    with explained(f"Could not log to MLflow at {store}", mend):
        connect(store, config.track.experiment)
        logged = log_run(_settings(config), evaluation, metrics, tags, policy, files)
    write_json(workspace.output(at.TRACKED), logged)


def _settings(config: Config) -> dict[str, Any]:
    """Those that shaped this run."""
    settings = config.model_dump(exclude={"simulate": {"instance"} if at.is_simulated(config) else True})
    settings["input"]["path"] = config.input.path and without_password(config.input.path)
    return settings


def _commit(root: Path) -> str:
    for folder in (root, Path.cwd()):
        with suppress(OSError, subprocess.CalledProcessError):
            found = subprocess.run(["git", "rev-parse", "HEAD"], cwd=folder, capture_output=True, check=True)
            return found.stdout.decode().strip()
    return "none"
