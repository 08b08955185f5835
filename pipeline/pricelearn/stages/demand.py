"""Fit the distribution of demand, which guides the imputation and gives the default Q."""

from pricelearn import storage
from pricelearn.config import Config
from pricelearn.outcome.demand import DemandModel
from pricelearn.outcome.fitting import fit_demand
from pricelearn.stages.segment import Segment, each_segment
from pricelearn.stages.workspace import DEMAND, Workspace


def run(config: Config, workspace: Workspace) -> None:
    each_segment(_fit, config, workspace)


def load_demand(segment: Segment) -> DemandModel:
    return storage.Stored(segment.input(DEMAND)).model("demand", DemandModel)


def _fit(segment: Segment) -> None:
    rows, hidden = segment.learning_rows(), segment.config.demand.hidden
    model = fit_demand(rows, segment.encoder.sizes, hidden, segment.members, segment.seed)
    storage.save(segment.output(DEMAND), {}, {"demand": model})
