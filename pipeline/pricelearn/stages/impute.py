"""Impute the demand that each sold-out row lost."""

from pricelearn import learning
from pricelearn.config import Config
from pricelearn.files import atomic
from pricelearn.stages import files as at
from pricelearn.stages.files.segment import SegmentFiles, each_segment


def run(config: Config, workspace: at.Workspace) -> None:
    each_segment(_impute, config, workspace)


def _impute(files: SegmentFiles) -> None:
    imputed = learning.impute_lost(files.rows, files.demand.model, files.config)
    with atomic(files.output(at.IMPUTED, ".parquet")) as path:
        files.segment.table[["source_row"]].assign(**imputed._asdict()).to_parquet(path, index=False)
