"""Give each segment a file of its own, with its rows divided into parts and folds."""

from pricelearn.config import Config
from pricelearn.files import atomic, write_json
from pricelearn.logs.encode import Encoder
from pricelearn.logs.segments import Segments
from pricelearn.logs.split import HOLDOUT, assign_parts
from pricelearn.stages.compute import read_parquet
from pricelearn.stages.ingest import Ingested
from pricelearn.stages.segment import PLAN, Segment, each_segment, load_plan
from pricelearn.stages.workspace import CLEAN, SEGMENTS, Workspace


def run(config: Config, workspace: Workspace) -> None:
    plan = Segments.plan(Ingested.load(workspace).segment_rows, config.split.min_segment_rows)
    write_json(workspace.output(f"{SEGMENTS}/{PLAN}"), plan.model_dump(mode="json"))
    each_segment(_split, config, workspace)


def _split(segment: Segment) -> None:
    plan, ingested = load_plan(segment.workspace), Ingested.load(segment.workspace)
    values = plan.members[segment.number]
    rows = read_parquet(segment.workspace.input(CLEAN), [("segment", "in", values)] if values else None)
    name = f"Segment {segment.name}" if len(plan) > 1 else segment.config.input.path or "The log"
    rows = assign_parts(rows, segment.config.split, name)
    encoder = Encoder.fit(rows[rows["part"] != HOLDOUT], ingested.roles.numeric, ingested.roles.categorical)
    write_json(segment.output(SEGMENTS, ".json"), encoder.model_dump(mode="json"))
    with atomic(segment.output(SEGMENTS, ".parquet")) as path:
        rows.to_parquet(path, index=False)
