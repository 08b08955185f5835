"""One segment's share of a stage: the unit of work, in this process or on a cluster."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TypeVar

import pandas as pd

from pricelearn.config import Config
from pricelearn.files import read_json
from pricelearn.logs.encode import Encoder
from pricelearn.logs.occasions import Occasions
from pricelearn.logs.segments import Segments
from pricelearn.logs.split import HOLDOUT
from pricelearn.parallel import single_threaded
from pricelearn.stages.compute import read_parquet, task_map
from pricelearn.stages.workspace import SEGMENTS, Workspace

Result = TypeVar("Result")
PLAN = "plan.json"


@dataclass(frozen=True)
class Segment:
    config: Config
    workspace: Workspace
    number: int
    name: str

    @property
    def seed(self) -> int:
        return self.config.split.seed

    @property
    def members(self) -> int:
        """One model for each fold, and one for the held-out rows that sees every fold."""
        return self.config.split.folds + 1

    def input(self, folder: str, suffix: str = "") -> Path:
        return self.workspace.input(folder) / f"{self.number:03d}{suffix}"

    def output(self, folder: str, suffix: str = "") -> Path:
        return self.workspace.output(f"{folder}/{self.number:03d}{suffix}")

    @cached_property
    def encoder(self) -> Encoder:
        return Encoder.model_validate(read_json(self.input(SEGMENTS, ".json")))

    def table(self) -> pd.DataFrame:
        return read_parquet(self.input(SEGMENTS, ".parquet"))

    def learning_rows(self) -> Occasions:
        """All but the held-out rows, which a stage that fits models never reads."""
        return self.encoder.encode(read_parquet(self.input(SEGMENTS, ".parquet"), [("part", "!=", HOLDOUT)]))


def load_plan(workspace: Workspace) -> Segments:
    """While `split` is running too, since it writes the plan first."""
    return Segments.model_validate(read_json(workspace.input(SEGMENTS) / PLAN))


def each_segment(function: Callable[[Segment], Result], config: Config, workspace: Workspace) -> list[Result]:
    plan = load_plan(workspace)
    segments = (Segment(config, workspace, number, plan.name(number)) for number in range(len(plan)))
    return task_map(partial(_repeatably, function), segments, config.compute)


def _repeatably(function: Callable[[Segment], Result], segment: Segment) -> Result:
    with single_threaded():
        return function(segment)
