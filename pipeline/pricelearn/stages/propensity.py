"""Fit the law of the logged prices, and test whether they vary enough to learn from."""

from pricelearn import learning, storage
from pricelearn.config import Config
from pricelearn.stages import files as at
from pricelearn.stages.files.segment import SegmentFiles, each_segment


def run(config: Config, workspace: at.Workspace) -> None:
    each_segment(_fit, config, workspace)


def _fit(files: SegmentFiles) -> None:
    propensity, found = learning.fit_pricing(files.segment, files.rows, files.config)
    storage.save(files.output(at.PROPENSITY), found.model_dump(mode="json"), {"propensity": propensity})
