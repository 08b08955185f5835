"""Fit the distribution of demand, which guides the imputation and gives the default Q."""

from pricelearn import learning
from pricelearn.config import Config
from pricelearn.files import write_json
from pricelearn.stages import files as at
from pricelearn.stages.files.segment import SegmentFiles, each_segment


def run(config: Config, workspace: at.Workspace) -> None:
    each_segment(_fit, config, workspace)


def _fit(files: SegmentFiles) -> None:
    model, baseline = learning.fit_demand(files.segment, files.config)
    write_json(files.output(at.DEMAND, ".json"), model.model_dump(mode="json"))
    baseline.to_parquet(files.output(at.DEMAND, ".parquet"), index=False)
