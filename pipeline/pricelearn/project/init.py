"""Start a DVC project for a user's log."""

import glob
import os
import shutil
import subprocess
from pathlib import Path

from pricelearn.config import Config, Input
from pricelearn.errors import InputError
from pricelearn.files import atomic
from pricelearn.logs.guess import Guess, guess_reading
from pricelearn.project.graph import STAGES
from pricelearn.project.params import for_project, params_text
from pricelearn.project.pipeline import pipeline_text, unwatched

_RAW = "data/raw"
_IGNORED = "/data/\n/models/\n/reports/\n/dvc_plots/\n/mlartifacts/\n/mlflow.db*\n/.pricelearn/\n"


def create_project(folder: Path, data: str, guess: Guess | None = None) -> Config:
    for name in ("params.yaml", "dvc.yaml"):
        if (folder / name).exists():
            raise InputError(f"{folder / name} already exists, and is left as it is. Choose another folder.")
    guess = guess or guess_reading(data, Config())
    config = for_project(guess.config, _place_data(folder, data), folder)
    _start_dvc(folder)
    files = {
        ".gitignore": _IGNORED,
        "dvc.yaml": pipeline_text(
            [name for name in STAGES if name != "simulate"], {"ingest": unwatched(config.input)}
        ),
        "params.yaml": params_text(config, guess.blanks),
    }
    for name, text in files.items():
        if not (folder / name).exists():
            with atomic(folder / name) as path:
                path.write_text(text, encoding="utf-8")
    return config


def _place_data(folder: Path, data: str) -> Input:
    """Always a folder, so that DVC notices a file added to it. A single file is copied into the project."""
    if "://" in data:
        return Input(path=data)
    source, pattern = Path(data).expanduser().resolve(), None
    if source.is_file():
        copy = folder / _RAW / source.name
        if copy.exists() and not copy.samefile(source):
            raise InputError(f"{copy} already exists, and is left as it is. Move it, or give it as `--data`.")
        if not copy.exists():
            with atomic(copy) as path:
                shutil.copyfile(source, path)
        return Input(path=_RAW, pattern=f"*{glob.escape(source.suffix)}")
    if not source.exists():
        root = next(parent for parent in source.parents if parent.is_dir())
        source, pattern = root, source.relative_to(root).as_posix()
    project = folder.resolve()
    if source in (project, *project.parents, project / "data"):
        raise InputError(
            f"{source} would hold the project's outputs too. Move the log's files to {folder / _RAW}."
        )
    return Input(path=Path(os.path.relpath(source, project)).as_posix(), pattern=pattern)


def _start_dvc(folder: Path) -> None:
    from dvc.repo import Repo

    folder.mkdir(parents=True, exist_ok=True)
    if (folder / ".dvc").exists():
        return
    has_git = shutil.which("git") is not None
    if has_git and not (folder / ".git").exists():
        subprocess.run(["git", "init", "--quiet"], cwd=folder, check=True)
    with Repo.init(str(folder), no_scm=not has_git) as repo, repo.config.edit() as settings:
        settings["core"].update(analytics=False, check_update=False)
    if has_git:  # DVC staged this file before analytics were turned off
        subprocess.run(["git", "add", "--force", ".dvc/config"], cwd=folder, check=True)
