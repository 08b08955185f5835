"""Fit the regression for Q, where it is asked for in place of the demand model's."""

from pricelearn import learning, storage
from pricelearn.config import Config
from pricelearn.stages import files as at
from pricelearn.stages.files.segment import SegmentFiles, each_segment


def run(config: Config, workspace: at.Workspace) -> None:
    each_segment(_fit, config, workspace)


def _fit(files: SegmentFiles) -> None:
    regression = learning.fit_q(files.segment, files.rows, files.imputed(), files.config)
    storage.save(files.output(at.Q_MODEL), {}, {"regression": regression})
