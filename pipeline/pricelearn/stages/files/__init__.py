"""The files that stages hand each other."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Protocol, TypeVar

import fsspec
import pandas as pd
import pyarrow.parquet as pq

from pricelearn.config import Config
from pricelearn.files import in_project, read_json
from pricelearn.logs.reading import Account

SIMULATED = "data/simulated.parquet"
CLEAN, REJECTED, INGESTED = "data/clean.parquet", "data/rejected.parquet", "data/ingest.json"
SEGMENTS, IMPUTED = "data/segments", "data/imputed"
DEMAND, PROPENSITY, Q_MODEL = "models/demand", "models/propensity", "models/q_model"
CANDIDATES, REFITTED, POLICY = "models/candidates", "models/refitted", "models/policy"
METRICS, EVALUATION, HOLDOUT = "reports/metrics.json", "reports/evaluation.json", "reports/holdout.parquet"
GAIN_PLOT, CALIBRATION_PLOT = "reports/plots/gain.csv", "reports/plots/calibration.csv"
FRONTIER, REPORT, TRACKED = "reports/frontier.csv", "reports/report.html", "reports/track.json"
CHANGES, DECISION, JOURNAL = "reports/changes.csv", "reports/decision.json", "journal"
NEXT, SHEET, RULES = "reports/next.csv", "data/sheet.parquet", "data/rules.json"
ANSWERS = {
    name: f"reports/{name}.csv" for name in ("elasticities", "deals", "deals_by_item", "deals_by_depth")
}

Result = TypeVar("Result")


class Workspace(Protocol):
    """What a stage is given to work in."""

    @property
    def root(self) -> Path: ...

    def input(self, name: str) -> Path: ...

    def output(self, name: str) -> Path: ...

    def map(self, function: Callable[[Any], Result], items: Iterable[Any]) -> list[Result]: ...


def is_simulated(config: Config) -> bool:
    """Whether the log is the one that the `simulate` stage writes."""
    path = config.input.path
    return "simulate" in config.model_fields_set and (path is None or Path(path).match(SIMULATED))


def load_account(workspace: Workspace) -> Account:
    return Account.model_validate(read_json(workspace.input(INGESTED)))


def journal_folder(workspace: Workspace) -> Path:
    """Not an output of any stage, as DVC would delete it. An experiment reads its project's."""
    return in_project(workspace.root) / JOURNAL


def read_parquet(path: Path, filters: list[tuple[str, str, Any]] | None = None) -> pd.DataFrame:
    """How a task reads its own rows."""
    system, name = fsspec.url_to_fs(path.as_posix())
    with system.open(name) as file:
        return pq.read_table(file, filters=filters).to_pandas(self_destruct=True, split_blocks=True)
