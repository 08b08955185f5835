"""One segment's files. A segment is the unit of work, in this process or on a cluster."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

from pricelearn import learning, storage
from pricelearn.censoring.imputation import Imputed
from pricelearn.config import Config, Policy
from pricelearn.demand.model import DemandModel
from pricelearn.demand.profit_regression import ProfitRegression
from pricelearn.features.encode import Encoder
from pricelearn.features.occasions import Occasions
from pricelearn.features.segments import Segment, Segments
from pricelearn.files import read_json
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

    @cached_property
    def demand(self) -> learning.Demand:
        model = DemandModel.model_validate(read_json(self.input(at.DEMAND, ".json")))
        return learning.Demand(model, read_parquet(self.input(at.DEMAND, ".parquet")))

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
        return learning.assemble(
            self.segment, self.rows, self.demand.model, self.imputed(), pricing, regression, settings
        )

    def candidates(self) -> tuple[Fitted, Candidates]:
        """With the guardrails that they were trained under."""
        stored = storage.Stored(self.input(at.CANDIDATES))
        networks = {name: stored.model(name, PolicyNetwork) for name in NETWORKS}
        selection = Selection.model_validate(stored.content["selection"])
        fitted = self.fitted(Policy.model_validate(stored.content["guardrails"]))
        return fitted, Candidates(selection, networks)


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
