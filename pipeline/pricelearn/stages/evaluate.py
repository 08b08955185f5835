"""Score the candidates on held-out rows, and fit the chosen one again on every row."""

from pathlib import Path

import pandas as pd
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from pricelearn import learning
from pricelearn.config import Config
from pricelearn.files import remove, write_json
from pricelearn.logs.periods import ADDED_ROW
from pricelearn.stages import files as at
from pricelearn.stages.files.segment import SegmentFiles, each_segment
from pricelearn.statistics import added
from pricelearn.tables import write_table

_PRICES = "held-out prices"
_SORTED_AT_ONCE = 1_000_000  # rows of the log


def run(config: Config, workspace: at.Workspace) -> None:
    account, segments = at.load_account(workspace), each_segment(_finish, config, workspace)
    policy, evaluation, review, answers = learning.conclude(segments, account, config)
    policy.save(workspace.output(at.REFITTED))
    record = {"evaluation": evaluation.model_dump(mode="json"), "chosen": evaluation.chosen}
    write_json(workspace.output(at.EVALUATION), record | {"review": review.model_dump(mode="json")})
    _join_in_order(workspace.input(_PRICES), account.facts["read"], workspace.output(at.HOLDOUT))
    for name, path in at.ANSWERS.items():
        write_table(workspace.output(path), [answers[name]])
    gains = [{"candidate": name, **found.gain._asdict()} for name, found in evaluation.candidates.items()]
    pd.DataFrame(gains).to_csv(workspace.output(at.GAIN_PLOT), index=False)
    calibration = added([part.scored.calibration for part in segments])
    calibration.sales_by_decile().to_csv(workspace.output(at.CALIBRATION_PLOT), index=False)


def _finish(files: SegmentFiles) -> learning.Finished:
    """The prices stay on disk, so that the client holds nothing for each row."""
    done = learning.finish(files.segment, *files.candidates(), at.load_account(files.workspace), files.config)
    prices = done.scored.prices.sort_values("source_row", kind="stable")
    prices.to_parquet(files.output(_PRICES, ".parquet"), index=False, row_group_size=20_000)
    return done._replace(scored=done.scored._replace(prices=prices[:0].copy()))


def _join_in_order(folder: Path, rows: int, path: Path) -> None:
    prices, row = ds.dataset(folder), ds.field("source_row")
    with pq.ParquetWriter(path, prices.schema) as writer:
        for first in range(ADDED_ROW, rows, _SORTED_AT_ONCE):
            part = prices.to_table(filter=(row >= first) & (row < first + _SORTED_AT_ONCE))
            writer.write_table(part.sort_by("source_row"))
    remove(folder)
