"""Where a new project reads its log from, and what it keeps out of git."""

import glob
import os
import re
import shutil
from pathlib import Path
from urllib.parse import unquote

from pricelearn.config import Input
from pricelearn.errors import InputError
from pricelearn.files import atomic
from pricelearn.tables.opening import TABLE_SUFFIXES

_RAW = "data/raw"
_IGNORED = (
    *("/data/*", "!/data/*.dvc"),  # so that `dvc add data/raw` is possible
    *("/models/", "/reports/", "/dvc_plots/", "/mlartifacts/", "/mlflow.db*", "/.pricelearn/"),
)


def plain_path(data: str) -> str:
    """A `file://` URL as the path that it names."""
    path = re.sub(r"^file://(localhost(?=/))?", "", data)
    return path if path == data or Path(path).exists() else unquote(path)


def place_log(folder: Path, data: str) -> Input:
    """A single file is copied to a folder of the project, for later ones to join it. The rest stay put."""
    if "://" in data:
        _ignore(folder)
        return Input(path=data)
    source, project, pattern = Path(data).expanduser().resolve(), folder.resolve(), None
    if source.is_file():
        return _copy_in(project, source)
    if not source.exists():
        root = next(parent for parent in source.parents if parent.is_dir())
        source, pattern = root, source.relative_to(root).as_posix()
    if source in (project, *project.parents, project / "data"):
        raise InputError(
            f"{source} would hold the project's outputs too. Move the log's files to {folder / _RAW}."
        )
    _ignore(project, source)
    return Input(path=path_from(project, source), pattern=pattern)


def path_from(folder: Path, path: Path) -> str:
    """Relative, so that a project can move; but on Windows, no relative path leads to another drive."""
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:
        return path.as_posix()


def _copy_in(project: Path, source: Path) -> Input:
    copy = project / _RAW / source.name
    if copy.exists() and not copy.samefile(source):
        raise InputError(f"{copy} already exists, and is left as it is. Move it, or give it as `--data`.")
    _ignore(project, source)
    if not copy.exists():
        with atomic(copy) as path:
            shutil.copyfile(source, path)
    known = source.name.lower().endswith(TABLE_SUFFIXES)
    return Input(path=_RAW, pattern=None if known else f"*{glob.escape(source.suffix)}")


def _ignore(project: Path, log: Path | None = None) -> None:
    """After any lines of the user's, since git follows the last that matches."""
    lines, file = list(_IGNORED), project / ".gitignore"
    if log and log.is_relative_to(project) and not log.is_relative_to(project / "data"):
        lines.append("/" + re.sub(r"([\\*?\[ ])", r"\\\1", log.relative_to(project).as_posix()))
    project.mkdir(parents=True, exist_ok=True)
    with file.open("a", encoding="utf-8") as stream:
        stream.write("\n" * bool(stream.tell()) + "\n".join(lines) + "\n")
