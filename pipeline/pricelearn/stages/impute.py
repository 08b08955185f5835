"""Impute the demand that each sold-out row lost."""

import pandas as pd

from pricelearn.censoring.impute import Imputed, impute
from pricelearn.config import Config
from pricelearn.files import atomic
from pricelearn.logs.split import HOLDOUT
from pricelearn.stages.compute import read_parquet
from pricelearn.stages.demand import load_demand
from pricelearn.stages.segment import Segment, each_segment
from pricelearn.stages.workspace import IMPUTED, Workspace


def run(config: Config, workspace: Workspace) -> None:
    each_segment(_impute, config, workspace)


def load_imputed(segment: Segment, learning: bool = False) -> Imputed:
    """For each row of the segment's table, or of its learning rows."""
    table = read_parquet(segment.input(IMPUTED, ".parquet"), [("part", "!=", HOLDOUT)] if learning else None)
    return Imputed(table["lost"].to_numpy(), table["assumed"].to_numpy())


def _impute(segment: Segment) -> None:
    table = segment.table()
    rows, keys = segment.encoder.encode(table), table[["source_row", "part"]]
    del table
    imputed = impute(rows, load_demand(segment), segment.config.impute, segment.seed)
    with atomic(segment.output(IMPUTED, ".parquet")) as path:
        pd.DataFrame({**keys, **imputed._asdict()}).to_parquet(path, index=False)
