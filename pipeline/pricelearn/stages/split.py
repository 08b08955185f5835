"""Give each segment a file of its own, with its rows divided into parts and joined to the journal."""

from pricelearn import learning
from pricelearn.config import Config
from pricelearn.files import atomic, write_json
from pricelearn.stages import files as at
from pricelearn.stages.files.segment import PLAN, SegmentFiles, each_segment, load_plan


def run(config: Config, workspace: at.Workspace) -> None:
    plan = learning.plan(at.load_account(workspace), config)
    write_json(workspace.output(f"{at.SEGMENTS}/{PLAN}"), plan.model_dump(mode="json"))
    each_segment(_split, config, workspace)


def _split(files: SegmentFiles) -> None:
    values = load_plan(files.workspace).members[files.number]
    rows = at.read_parquet(files.workspace.input(at.CLEAN), [("segment", "in", values)] if values else None)
    account, journal = at.load_account(files.workspace), at.journal_folder(files.workspace)
    segment = learning.split(rows, files.number, account, files.config, journal)
    write_json(files.output(at.SEGMENTS, ".json"), segment.encoder.model_dump(mode="json"))
    with atomic(files.output(at.SEGMENTS, ".parquet")) as path:
        segment.table.to_parquet(path, index=False)
