"""Log the finished run to MLflow. It is the last stage, so a failure here loses nothing."""

import os
import re
import subprocess
from contextlib import suppress
from pathlib import Path

from pricelearn.config import Config
from pricelearn.errors import InputError
from pricelearn.evaluation.verdict import Evaluation
from pricelearn.files import read_json, remove, write_json
from pricelearn.stages import files as at
from pricelearn.tracking.runs import connect, log_run


def run(config: Config, workspace: at.Workspace) -> None:
    metrics = read_json(workspace.input(at.METRICS))
    evaluation = Evaluation.model_validate(read_json(workspace.input(at.EVALUATION))["evaluation"])
    files = [workspace.input(name) for name in (at.REPORT, at.METRICS)]
    tags = {"data_hash": metrics["data_hash"], "mlflow.source.git.commit": _commit(workspace.root)}
    policy = workspace.input(at.POLICY)
    remove(workspace.root / at.TRACKED)  # it names the model of an earlier run
    try:
        connect(workspace.root, config.track.experiment)
        logged = log_run(config, evaluation, metrics, tags, policy, files)
    except InputError:
        raise
    except Exception as error:  # each kind of store has errors of its own
        store = os.environ.get("MLFLOW_TRACKING_URI") or workspace.root / "mlflow.db"
        message = (
            f"Could not log to MLflow at {store} ({str(error)[:300]}). Every output is saved. "
            "Check MLFLOW_TRACKING_URI, then retry this alone: `dvc repro`, or "
            f"`pricelearn stage track CONFIG --out {workspace.root}`."
        )
        raise InputError(re.sub(r"://[^/\s]*@", "://", message)) from None  # no password in a message
    write_json(workspace.output(at.TRACKED), logged)


def _commit(root: Path) -> str:
    for folder in (root, Path.cwd()):
        with suppress(OSError, subprocess.CalledProcessError):
            found = subprocess.run(["git", "rev-parse", "HEAD"], cwd=folder, capture_output=True, check=True)
            return found.stdout.decode().strip()
    return "none"
