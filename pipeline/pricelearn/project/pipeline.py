"""dvc.yaml, written from the stages."""

import io
import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedSeq

from pricelearn.config import read_yaml
from pricelearn.errors import InputError
from pricelearn.project import paths as at
from pricelearn.project.stages import STAGES, between
from pricelearn.wording import pasteable

_HEADER = "# Written by `pricelearn pipeline`. The stage `stamp` takes the parameters from params.yaml.\n"
# A process takes seconds to start, and the changes must appear only with the report that explains them.
_WITHIN = {"split": "demand", "report": "advise"}
_PLOTS = {
    at.GAIN_PLOT: {"template": "bar_horizontal", "x": "estimate", "y": "candidate", "title": "Gain per row"},
    at.CALIBRATION_PLOT: {"template": "linear", "x": "expected", "y": "sold", "title": "Held-out sales"},
}


def project_pipeline(simulated: bool = False) -> str:
    stages = {"stamp": {"cmd": "pricelearn stamp params.yaml", "outs": [at.STAMP], "always_changed": True}}
    for name in between("simulate" if simulated else "ingest", "track"):
        if name not in _WITHIN:
            stages[name] = _stage(*(step for step in STAGES if _WITHIN.get(step, step) == name))
    if simulated:
        stages["ingest"]["deps"] = [at.SIMULATED]
    plots = [{path: plot} for path, plot in _PLOTS.items()]
    return _HEADER + yaml_text({"stages": stages, "metrics": [at.METRICS], "plots": plots})


def _stage(*names: str) -> dict[str, Any]:
    steps = [STAGES[name] for name in names]
    writes = [path for step in steps for path in step.writes]
    reads = dict.fromkeys(path for step in steps for path in step.reads if path not in writes)
    return {
        "cmd": f"pricelearn stage {' '.join(names)} params.yaml",
        "params": [{at.STAMP: inline([*(key for step in steps for key in step.keys), "code"])}],
        "deps": list(reads),
        # DVC deletes a stage's outputs before it runs, and a failed run must leave the last policy.
        "outs": [{path: {"persist": True}} if path == at.POLICY else path for path in writes],
    }


def check_current(params: Path) -> None:
    """Stop at once under a dvc.yaml that would fail only after everything is fitted."""
    pipeline = params.with_name("dvc.yaml")
    if pipeline.is_file() and re.search(rb"pricelearn stage .*\b(refit|recommend)\b", pipeline.read_bytes()):
        raise InputError(f"{pipeline} has the stages of an earlier release. Run {_rewrite(pipeline)}.")


def check_readable(params: Path) -> None:
    """In a DVC project, stop at whatever in params.yaml pricelearn can read and DVC cannot."""
    pipeline = params.with_name("dvc.yaml")
    if params.name != "params.yaml" or not pipeline.is_file():
        return
    for file, mend in ((params, "Save it as UTF-8"), (pipeline, f"Run {_rewrite(pipeline)}")):
        try:
            file.read_bytes().decode()
        except UnicodeDecodeError:
            raise InputError(f"DVC cannot read {file}, which is not in UTF-8. {mend}.") from None
    if problems := list(_unreadable(read_yaml(params), "")):
        raise InputError(f"DVC cannot read {params}: " + "\n".join(problems))


def _rewrite(pipeline: Path) -> str:
    return pasteable("pricelearn", "pipeline", "--out", pipeline)


def _unreadable(value: Any, key: str) -> Iterator[str]:
    """DVC reads all of params.yaml, and takes only what JSON can hold."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _unreadable(inner, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list):
        for inner in value:
            yield from _unreadable(inner, key)
    elif isinstance(value, date):
        yield f'`{key}` has the date {value}. Quote it, as "{value}".'
    elif not isinstance(value, str | int | float | None):
        yield f"`{key}` has a YAML tag, such as !!set. Write plain text, a number or a list."


def yaml_text(content: Any) -> str:
    writer, text = YAML(), io.StringIO()
    writer.indent(mapping=2, sequence=4, offset=2)
    writer.width = 100
    writer.dump(content, text)
    return text.getvalue().replace(" \n", "\n")


def inline(values: Any) -> Any:
    sequence = CommentedSeq(values)
    sequence.fa.set_flow_style()
    return sequence
