"""dvc.yaml, written from the stage graph."""

import io
import json
import os
from collections.abc import Iterator, Mapping
from datetime import date
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedSeq

from pricelearn.config import Config, Input, read_yaml
from pricelearn.config.relative_prices import READ_WITH_THE_LOG
from pricelearn.errors import InputError
from pricelearn.project import stamps
from pricelearn.project.graph import DVC_STAGES, STAGES
from pricelearn.stages import files as at
from pricelearn.wording import pasteable

_PLOTS = {
    at.GAIN_PLOT: {"template": "bar_horizontal", "x": "estimate", "y": "candidate", "title": "Gain per row"},
    at.CALIBRATION_PLOT: {"template": "linear", "x": "expected", "y": "sold", "title": "Held-out sales"},
}


def repository_pipeline(code: Mapping[str, list[str]], **preamble: Any) -> str:
    """`code` has each stage's source folders."""
    stages = {name: _stage(name, "${input.path}", code[name]) for name in DVC_STAGES}
    return _pipeline(stages, **preamble)


def project_pipeline() -> str:
    """For `init`. The code is installed elsewhere and the log may be, so their stamps stand for them."""
    outs = inline([stamps.CODE, stamps.LOG, stamps.NEXT, stamps.COMPARE, stamps.JOURNAL])
    stamp = {"cmd": "pricelearn stamp params.yaml", "outs": outs, "always_changed": True}
    stages = {name: _stage(name, stamps.LOG, [stamps.CODE]) for name in DVC_STAGES if name != "simulate"}
    stages["policy"]["deps"] += [stamps.NEXT, stamps.COMPARE, stamps.JOURNAL]
    stages["policy"]["params"].remove("compare")
    for key in READ_WITH_THE_LOG:
        stages["ingest"]["params"].remove(f"policy.{key}")
    return _pipeline({"stamp": stamp, **stages})


def _stage(name: str, log: str, code: list[str]) -> dict[str, Any]:
    steps = [STAGES[step] for step in DVC_STAGES[name]]
    writes = [out for step in steps for out in step.writes]
    reads = dict.fromkeys(path for step in steps for path in step.reads if path not in writes)
    lists = {
        "deps": [*[log] * (name == "ingest"), *reads, *code],
        "params": list(dict.fromkeys(key for step in steps for key in step.params)),
        # DVC deletes a stage's outputs before it runs, and a failed run must leave the last policy.
        "outs": [{out: {"persist": True}} if out == at.POLICY else out for out in writes],
    }
    command = {"cmd": f"pricelearn stage {' '.join(DVC_STAGES[name])} params.yaml"}
    return command | {key: inline(values) for key, values in lists.items() if values}


def _pipeline(stages: Mapping[str, Any], **preamble: Any) -> str:
    plots = [{path: plot} for path, plot in _PLOTS.items()]
    return yaml_text({**preamble, "stages": stages, "metrics": inline([at.METRICS]), "plots": plots})


def check_watched(settings: Input) -> None:
    """Under DVC with no stamps, stop at a table whose changes would not make the log be read again."""
    if not (settings.side_tables and os.environ.get("DVC_ROOT") and Path("dvc.yaml").is_file()):
        return
    deps = read_yaml(Path("dvc.yaml"))["stages"].get("ingest", {}).get("deps", [])
    watched = [os.path.realpath(path) for path in (settings.path, *deps) if path]
    for table in settings.side_tables if stamps.LOG not in deps else ():
        if table.path not in deps and not any(
            map(Path(os.path.realpath(table.path)).is_relative_to, watched)
        ):
            raise InputError(
                f"DVC would not notice a change in {table.path}. Move it into the folder of `input.path`, or "
                "run `pricelearn pipeline --out dvc.yaml`."
            )


def check_readable(params: Path) -> None:
    """In a DVC project, stop at whatever in params.yaml pricelearn can read and DVC cannot."""
    pipeline = params.with_name("dvc.yaml")
    if params.name != "params.yaml" or not pipeline.is_file():
        return
    rewrite = pasteable("pricelearn", "pipeline", "--out", pipeline)
    for file, mend in ((params, "Save it as UTF-8"), (pipeline, f"Run {rewrite}")):
        try:
            file.read_bytes().decode()
        except UnicodeDecodeError:
            raise InputError(f"DVC cannot read {file}, which is not in UTF-8. {mend}.") from None
    content = read_yaml(params)
    problems, stages = list(_unreadable(content, "")), (read_yaml(pipeline) or {}).get("stages") or {}
    defaults: Any = Config().model_dump(mode="json")
    watched = (key for stage in stages.values() for key in stage.get("params", ()) if isinstance(key, str))
    for key in dict.fromkeys(watched):
        found, default = content, defaults
        for part in key.split("."):
            found = found.get(part, ...) if isinstance(found, dict) else ...
            default = default.get(part) if isinstance(default, dict) else None
        if found is ...:
            value = "{}" if isinstance(default, dict) else json.dumps(default)
            problems.append(f"`{key}` is missing, and dvc.yaml watches it. Add it; its default is {value}.")
    if problems:
        raise InputError(f"DVC cannot read {params}: " + "\n".join(problems))


def _unreadable(value: Any, key: str) -> Iterator[str]:
    """DVC takes only what JSON can hold, and sorts each mapping's keys."""
    if isinstance(value, dict):
        for name, inner in value.items():
            mixed = not isinstance(name, str) and any(isinstance(each, str) for each in value)
            if mixed or isinstance(name, date):
                yield f'`{key}` has the key {name}. Quote it, as "{name}".'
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
