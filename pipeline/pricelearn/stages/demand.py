"""Fit the distribution of demand, which guides the imputation and gives the default Q."""

from pricelearn import learning, storage
from pricelearn.config import Config
from pricelearn.stages import files as at
from pricelearn.stages.files.segment import SegmentFiles, each_segment


def run(config: Config, workspace: at.Workspace) -> None:
    each_segment(_fit, config, workspace)


def _fit(files: SegmentFiles) -> None:
    storage.save(files.output(at.DEMAND), {}, {"demand": learning.fit_demand(files.segment, files.config)})
