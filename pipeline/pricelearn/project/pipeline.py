"""dvc.yaml, written from the stage graph."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedSeq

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
