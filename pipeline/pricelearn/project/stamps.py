"""The stamp: one file that tells DVC every setting, and stands for all that DVC cannot watch.

DVC refuses a params.yaml that lacks a key which it watches, and copies a URL's secret into dvc.lock. It takes
no `~`, glob or `file://` URL as a dependency, and its temporary experiments have no ignored files.
"""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pricelearn.files import write_json
from pricelearn.logs.coming import open_coming
from pricelearn.logs.reading import open_log
from pricelearn.project.paths import STAMP
from pricelearn.project.workspace import Workspace
from pricelearn.tables.opening import fetching_once, open_beside

# A table counts by its content, wherever it is.
_PATHS = {"path": True, "next": True, "lookups": {"__all__": {"path"}}, "shelf_prices": {"path"}}
_UNWATCHED: Any = {"input": _PATHS, "compute": True}
_PACKAGE = Path(__file__).parents[1]


@fetching_once()
def write_stamp(workspace: Workspace) -> None:
    config = workspace.config
    log = None if config.is_simulated else open_log(config)  # a generated one is a stage's output
    beside = [open_beside(table, config.input).fingerprint() for table in config.input.side_tables]
    coming = open_coming(config)
    code = _code()
    showing = {file for file in code if file.relative_to(_PACKAGE).parts[0] in ("report", "tracking")}
    hashes = {
        "log": {"sha256": log and log.fingerprint(), "beside": beside, "skipped": log and log.skipped},
        "next": coming and coming.fingerprint(),
        "among_points": bool(config.policy.price_points),  # which they are does not change the rows
        "journal": digest(workspace.journal.glob("*.parquet")),
        # An experiment makes no entry in the journal, so the run after it must not be skipped.
        "experiment": "DVC_EXP_NAME" in os.environ,
        "code": digest(code - showing),
        "report_code": digest(showing),
    }
    write_json(workspace.root / STAMP, config.model_dump(mode="json", exclude=_UNWATCHED) | hashes)


def of_inputs(workspace: Workspace, reads: list[str]) -> str:
    """A hash of the settings, the code, and the files that a stage `reads`."""
    paths = [workspace.input(name) for name in reads]
    files = [[file for file in (path, *path.rglob("*")) if file.is_file()] for path in paths]
    settings = workspace.config.model_dump_json(exclude=_UNWATCHED)
    return hashlib.sha256("".join([settings, *map(digest, [_code(), *files])]).encode()).hexdigest()[:32]


def _code() -> set[Path]:
    """The files themselves, since two installs from git may share a version number."""
    return {file for file in _PACKAGE.rglob("*") if file.suffix in (".py", ".html", ".css", ".js")}


def digest(files: Iterable[Path]) -> str:
    content = hashlib.sha256()
    for file in sorted(files):
        content.update(file.name.encode() + b"\0" + file.read_bytes())
    return content.hexdigest()
