"""Where a new project reads its log from, and what it keeps out of git."""

import glob
import os
import re
import shutil
from itertools import chain, count
from pathlib import Path
from urllib.parse import unquote

from pricelearn.config import Input
from pricelearn.config.addresses import VARIABLE, local_path, relocated
from pricelearn.errors import InputError
from pricelearn.files import atomic
from pricelearn.redaction import without_secrets
from pricelearn.tables.folders import TABLE_SUFFIXES

_RAW = "data/raw"
_IGNORED = (
    *("/data/*", "!/data/*.dvc"),  # so that `dvc add data/raw` is possible
    *("/models/", "/reports/", "/dvc_plots/", "/mlartifacts/", "/mlflow.db*", "/.pricelearn/"),
)


def portable(address: str, folder: Path) -> str:
    """A `file://` URL as its path, and a URL that holds a secret as a variable, set in this process."""
    if address != (path := re.sub(r"^file://(localhost(?=/))?", "", address)):
        return path if Path(path).exists() else unquote(path)
    if address == without_secrets(address):
        return address
    known = (name for name, value in os.environ.items() if value == address and name != "_")
    # Named after the project, or one shop's variable would send another to the wrong log.
    stem = re.sub(r"[^A-Z0-9]|^(?=\d)", "_", folder.resolve().name.upper())
    free = (name for number in count(1) if (name := f"{stem}_URL_{number}") not in os.environ)
    name = next(chain(known, free))
    os.environ[name] = address
    return VARIABLE + name


def place_log(folder: Path, given: Input) -> Input:
    """With paths from `folder`. A single file is copied in, for later ones to join it. The rest stay put."""
    project, log = folder.resolve(), None

    def from_project(path: str) -> str:
        return path_from(project, Path(path).expanduser().resolve())

    if local := local_path(str(given.path)):
        log = Path(local).expanduser().resolve()
    if log and not given.query:
        log, path, pattern = _settle(project, log)
        given = given.model_copy(update={"path": str(path), "pattern": given.pattern or pattern})
    _ignore(project, log)
    return given.moved(lambda address: relocated(address, from_project))


def _settle(project: Path, log: Path) -> tuple[Path, Path, str | None]:
    """What to keep out of git, the folder to read, and which of its files."""
    if log.is_file():
        copy = project / _RAW / log.name
        if not copy.exists():
            with atomic(copy) as path:
                shutil.copyfile(log, path)
        elif not copy.samefile(log):
            raise InputError(f"{copy} already exists, and is left as it is. Move it, or give it as `--data`.")
        is_known = log.name.lower().endswith(TABLE_SUFFIXES)
        return log, copy.parent, None if is_known else f"*{glob.escape(log.suffix)}"
    root = next(place for place in (log, *log.parents) if place.is_dir())
    if root in (project, *project.parents, project / "data"):
        raise InputError(
            f"{root} would hold the project's outputs too. Move the log's files to {project / _RAW}."
        )
    return root, root, None if root == log else log.relative_to(root).as_posix()


def path_from(folder: Path, path: Path) -> str:
    """Relative, so that a project can move; but on Windows, no relative path leads to another drive."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:
        return path.as_posix()


def _ignore(project: Path, log: Path | None) -> None:
    """After any lines of the user's, since git follows the last that matches."""
    lines, file = list(_IGNORED), project / ".gitignore"
    if log and log.is_relative_to(project) and not log.is_relative_to(project / "data"):
        lines.append("/" + re.sub(r"([\\*?\[ ])", r"\\\1", log.relative_to(project).as_posix()))
    project.mkdir(parents=True, exist_ok=True)
    with file.open("a", encoding="utf-8") as stream:
        stream.write(("\n" if stream.tell() else "") + "\n".join(lines) + "\n")
