"""One segment's files. A segment, or a piece of one, is the unit of work."""

import pickle
import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import pandas as pd

from pricelearn import learning, storage
from pricelearn.advice.past import Past, look_back
from pricelearn.censoring.imputation import Imputed
from pricelearn.config import Config, Policy
from pricelearn.demand.model import DemandModel
from pricelearn.demand.profit_regression import ProfitRegression
from pricelearn.features.encode import Encoder
from pricelearn.features.occasions import Occasions
from pricelearn.features.segments import Segment, Segments
from pricelearn.files import atomic, read_json, write_json
from pricelearn.parallel import single_threaded
from pricelearn.policy.candidates import NETWORKS, Candidates, Selection
from pricelearn.policy.network import PolicyNetwork
from pricelearn.policy.pricer import Fitted
from pricelearn.project import paths as at
from pricelearn.project import stamps
from pricelearn.project.compute import Result, task_stream
from pricelearn.project.spilling import read_parquet
from pricelearn.project.stages import Stage
from pricelearn.project.workspace import Workspace
from pricelearn.propensity.identification import Identification
from pricelearn.propensity.models import PropensityModel


@dataclass(frozen=True)
class SegmentFiles:
    workspace: Workspace
    number: int
    name: str
    members: list[str]  # its values of `columns.segment`
    items: list[str] | None  # if it is a piece
    into: Path  # where it writes

    @property
    def config(self) -> Config:
        return self.workspace.config

    def input(self, folder: str, suffix: str = "") -> Path:
        return self.workspace.input(folder) / f"{self.number:03d}{suffix}"

    def output(self, folder: str, suffix: str = "") -> Path:
        (self.into / folder).mkdir(parents=True, exist_ok=True)
        return self.into / folder / f"{self.number:03d}{suffix}"

    def write_rows(self, folder: str, rows: pd.DataFrame) -> None:
        with atomic(self.output(folder, ".parquet")) as path:
            rows.to_parquet(path, index=False)

    def clean_rows(self) -> pd.DataFrame:
        own = [
            (key, "in", names) for key, names in (("segment", self.members), ("item", self.items)) if names
        ]
        return read_parquet(self.workspace.input(at.CLEAN), own or None)

    @cached_property
    def segment(self) -> Segment:
        encoder = Encoder.model_validate(read_json(self.input(at.SEGMENTS, ".json")))
        return Segment(self.name, read_parquet(self.input(at.SEGMENTS, ".parquet")), encoder)

    def write_demand(self, folder: str, demand: learning.Demand) -> None:
        write_json(self.output(folder, ".json"), demand.model.model_dump(mode="json"))
        self.write_rows(folder, demand.baseline)

    def read_demand(self, folder: str) -> learning.Demand:
        model = DemandModel.model_validate(read_json(self.input(folder, ".json")))
        return learning.Demand(model, read_parquet(self.input(folder, ".parquet")))

    @cached_property
    def demand(self) -> learning.Demand:
        return self.read_demand(at.DEMAND)

    @cached_property
    def rows(self) -> Occasions:
        return self.demand.rows(self.segment)

    def imputed(self) -> Imputed:
        table = read_parquet(self.input(at.IMPUTED, ".parquet"))
        return Imputed(*(table[name].to_numpy() for name in Imputed._fields))

    def fitted(self, settings: Policy) -> Fitted:
        stored = storage.Stored(self.input(at.PROPENSITY))
        found = Identification.model_validate(stored.content)
        pricing = learning.Pricing(stored.model("propensity", PropensityModel), found)
        regression = storage.Stored(self.input(at.Q_MODEL)).model("regression", ProfitRegression)
        q_model = learning.QModel(self.read_demand(at.Q_MODEL), regression)
        return learning.assemble(self.segment, self.imputed(), pricing, q_model, settings)

    def finish(self) -> learning.Finished:
        """The candidates keep the guardrails that they were trained under."""
        stored = storage.Stored(self.input(at.CANDIDATES))
        networks = {name: stored.model(name, PolicyNetwork) for name in NETWORKS}
        candidates = Candidates(Selection.model_validate(stored.content["selection"]), networks)
        fitted = self.fitted(Policy.model_validate(stored.content["guardrails"]))
        done = learning.finish(self.segment, fitted, candidates, self.workspace.account(), self.config)
        # The prices stay on disk, so that the client holds nothing for each row.
        prices = done.scored.prices.sort_values("source_row", kind="stable")
        prices.to_parquet(self.output(at.PRICES, ".parquet"), index=False, row_group_size=20_000)
        return done._replace(scored=done.scored._replace(prices=prices[:0].copy()))

    def past(self) -> Past | pd.DataFrame:
        return look_back(self.segment.table, self.workspace.account().roles)


def each_segment(work: Callable[[SegmentFiles], Result], workspace: Workspace, stage: Stage) -> list[Result]:
    """Of a large log, what each has finished is kept until the run succeeds, in case it must start again."""
    plan = Segments.model_validate(workspace.read(at.PLAN))
    large = len(plan) > 1 and learning.is_large(workspace.account(), workspace.config)
    name, segments = stage.work.__name__, []
    kept = workspace.finished / f"{name}-{stamps.of_inputs(workspace, stage.reads)}" if large else None
    for number, members in enumerate(plan.members):
        items = plan.pieces.get(number, {}).get("item")
        into = kept / str(number) if kept else workspace.scratch
        segments.append(SegmentFiles(workspace, number, plan.name(number), members, items, into))
    results = list[Result]()
    task = partial(_once if large else _repeatably, work)
    for number, result in enumerate(task_stream(task, segments, workspace.config.compute, large)):
        if large:
            unfinished = shutil.ignore_patterns(".*")
            shutil.copytree(segments[number].into, workspace.scratch, ignore=unfinished, dirs_exist_ok=True)
            # Not in the progress bar, so that a scheduled run's log has it too.
            print(f"{name}: piece {number + 1} of {len(plan)}", file=sys.stderr)
        results.append(result)
    return results


def _once(work: Callable[[SegmentFiles], Result], files: SegmentFiles) -> Result:
    """The result is written last, and so marks the files beside it as whole."""
    result = files.into / ".result"
    if not result.exists():
        found = _repeatably(work, files)
        with atomic(result) as path:
            path.write_bytes(pickle.dumps(found))
    return pickle.loads(result.read_bytes())


def _repeatably(work: Callable[[SegmentFiles], Result], files: SegmentFiles) -> Result:
    with single_threaded():
        return work(files)
