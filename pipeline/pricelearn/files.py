"""Writes that either finish or leave the old file in place."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path, for a file or a folder, that replaces `path` once the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{os.getpid()}-{path.name}")
    remove(scratch)
    try:
        yield scratch
        scratch.replace(path)
    finally:
        remove(scratch)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def in_project(path: Path) -> Path:
    """`path`, or if it is in the temporary copy of a DVC experiment, its place in the real project."""
    project = Path(os.environ.get("DVC_ROOT", ""))
    copy = next((folder for folder in (path, *path.parents) if (folder / ".dvc").is_dir()), None)
    if copy and copy.is_relative_to(project / ".dvc"):
        return project / path.relative_to(copy)
    return path


def located(folder: Path, name: str) -> Path:
    """The input that a configuration in `folder` names."""
    path = Path(name).expanduser()
    # A temporary DVC experiment has it only if DVC tracks it, was told to copy it, or generated it.
    copied = ".." not in path.parts and (folder / path).exists()
    return (folder if copied else in_project(folder)) / path


def write_json(path: Path, content: Any) -> None:
    with atomic(path) as scratch:
        scratch.write_text(json.dumps(content, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))
