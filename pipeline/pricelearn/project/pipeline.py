"""dvc.yaml, written from the stage graph."""

import io
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedSeq

from pricelearn.config import Input, read_yaml
from pricelearn.errors import InputError
from pricelearn.project.graph import STAGES
from pricelearn.stages import files as at

_PLOTS = {
    at.GAIN_PLOT: {"template": "bar_horizontal", "x": "estimate", "y": "candidate", "title": "Gain per row"},
    at.CALIBRATION_PLOT: {"template": "linear", "x": "expected", "y": "sold", "title": "Held-out sales"},
}


def pipeline_text(names: Sequence[str], code: Mapping[str, list[str]], **preamble: Any) -> str:
    """For these stages. `code` has each one's source folders, where they are in the project."""
    stages = {}
    for name in names:
        stage = STAGES[name]
        lists = {
            "deps": [*["${input.path}"] * (name == "ingest"), *stage.reads, *code.get(name, [])],
            "params": stage.params,
            # DVC deletes a stage's outputs before it runs, and a failed run must leave the last policy.
            "outs": [{out: {"persist": True}} if out == at.POLICY else out for out in stage.writes],
        }
        stages[name] = {"cmd": f"pricelearn stage {name} params.yaml"}
        stages[name] |= {key: _inline(values) for key, values in lists.items() if values}
    plots = [{path: plot} for path, plot in _PLOTS.items()]
    return yaml_text({**preamble, "stages": stages, "metrics": _inline([at.METRICS]), "plots": plots})


def unwatched(settings: Input, deps: Sequence[str] = ()) -> list[str]:
    """The paths of the tables beside the log that are neither in its folder nor among `deps`."""
    watched = [os.path.realpath(path) for path in (settings.path, *deps) if path]
    return [
        table.path
        for table in settings.side_tables
        if table.path not in deps and not any(map(Path(os.path.realpath(table.path)).is_relative_to, watched))
    ]


def check_watched(settings: Input) -> None:
    """Under DVC, stop at a table whose changes would not make the log be read again."""
    if not (settings.side_tables and os.environ.get("DVC_ROOT") and Path("dvc.yaml").is_file()):
        return
    stage = read_yaml(Path("dvc.yaml"))["stages"].get("ingest", {})
    for path in unwatched(settings, stage.get("deps", [])):
        raise InputError(
            f"DVC would not notice a change in {path}. Move it into the folder of `input.path`, or add its "
            "path to the `deps` of `ingest` in dvc.yaml."
        )


def yaml_text(content: Any) -> str:
    writer, text = YAML(), io.StringIO()
    writer.indent(mapping=2, sequence=4, offset=2)
    writer.width = 100
    writer.dump(content, text)
    return text.getvalue().replace(" \n", "\n")


def _inline(values: Any) -> Any:
    sequence = CommentedSeq(values)
    sequence.fa.set_flow_style()
    return sequence
