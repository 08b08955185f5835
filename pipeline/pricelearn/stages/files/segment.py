"""One segment's files. A segment is the unit of work, in this process or on a cluster."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

from pricelearn import learning, storage
from pricelearn.censoring.impute import Imputed
from pricelearn.config import Config, Policy
from pricelearn.features.encode import Encoder
from pricelearn.features.segments import Segment, Segments
from pricelearn.files import read_json
from pricelearn.outcome.demand import DemandModel
from pricelearn.outcome.regression import ProfitRegression
from pricelearn.parallel import single_threaded
from pricelearn.policy.candidates import NETWORKS, Candidates, Selection
from pricelearn.policy.network import PolicyNetwork
from pricelearn.policy.pricer import Fitted
from pricelearn.propensity.identification import Identification
from pricelearn.propensity.models import PropensityModel
from pricelearn.stages import files as at
from pricelearn.stages.files import Result, Workspace, read_parquet

PLAN = "plan.json"


@dataclass(frozen=True)
class SegmentFiles:
    config: Config
    workspace: Workspace
    number: int
    name: str

    def input(self, folder: str, suffix: str = "") -> Path:
        return self.workspace.input(folder) / f"{self.number:03d}{suffix}"

    def output(self, folder: str, suffix: str = "") -> Path:
        return self.workspace.output(f"{folder}/{self.number:03d}{suffix}")

    @cached_property
    def segment(self) -> Segment:
        encoder = Encoder.model_validate(read_json(self.input(at.SEGMENTS, ".json")))
        return Segment(self.name, read_parquet(self.input(at.SEGMENTS, ".parquet")), encoder)

    def demand(self) -> DemandModel:
        return storage.Stored(self.input(at.DEMAND)).model("demand", DemandModel)

    def imputed(self) -> Imputed:
        table = read_parquet(self.input(at.IMPUTED, ".parquet"))
        return Imputed(*(table[name].to_numpy() for name in Imputed._fields))

    def fitted(self, settings: Policy) -> Fitted:
        stored = storage.Stored(self.input(at.PROPENSITY))
        found = Identification.model_validate(stored.content)
        pricing = learning.Pricing(stored.model("propensity", PropensityModel), found)
        regression = storage.Stored(self.input(at.Q_MODEL)).model("regression", ProfitRegression)
        return learning.assemble(self.segment, self.demand(), self.imputed(), pricing, regression, settings)

    def candidates(self) -> tuple[Fitted, Candidates]:
        """With the guardrails that they were trained under."""
        stored = storage.Stored(self.input(at.CANDIDATES))
        networks = {name: stored.model(name, PolicyNetwork) for name in NETWORKS}
        selection = Selection.model_validate(stored.content["selection"])
        fitted = self.fitted(Policy.model_validate(stored.content["guardrails"]))
        return fitted, Candidates(selection, networks, stored.model("naive", DemandModel))


def load_plan(workspace: Workspace) -> Segments:
    """While `split` is running too, since it writes the plan first."""
    return Segments.model_validate(read_json(workspace.input(at.SEGMENTS) / PLAN))


def each_segment(
    work: Callable[[SegmentFiles], Result], config: Config, workspace: Workspace
) -> list[Result]:
    plan = load_plan(workspace)
    segments = (SegmentFiles(config, workspace, number, plan.name(number)) for number in range(len(plan)))
    return workspace.map(partial(_repeatably, work), segments)


def _repeatably(work: Callable[[SegmentFiles], Result], files: SegmentFiles) -> Result:
    with single_threaded():
        return work(files)
