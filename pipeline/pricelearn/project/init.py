"""Start a DVC project for a user's log."""

import shutil
import subprocess
from pathlib import Path

from pricelearn.config import Config
from pricelearn.config.compare import STARTER
from pricelearn.errors import InputError
from pricelearn.files import atomic
from pricelearn.guess.settings import Guess
from pricelearn.project.params import params_text
from pricelearn.project.pipeline import project_pipeline
from pricelearn.project.placing import place_log

_MAX_CHANGE = 0.2  # for a new project; a configuration without the key has no such limit


def create_project(folder: Path, guess: Guess) -> Config:
    """With the log in its place, a cautious `max_change`, and a rival to the built-in model."""
    for name in ("params.yaml", "dvc.yaml"):
        if (folder / name).exists():
            raise InputError(f"{folder / name} already exists, and is left as it is. Choose another folder.")
    guessed = guess.config
    policy = {"max_change": _MAX_CHANGE} | guessed.policy.model_dump(exclude_unset=True)
    sections = {
        "input": place_log(folder, guessed.input),
        "policy": guessed.policy.model_copy(update=policy),
        "compare": guessed.compare if "models" in guessed.compare.model_fields_set else STARTER,
    }
    config = guessed.model_copy(update=sections)
    _start_dvc(folder)
    for name, text in (("dvc.yaml", project_pipeline()), ("params.yaml", params_text(config, guess))):
        with atomic(folder / name) as path:
            path.write_text(text, encoding="utf-8")
    return config


def _start_dvc(folder: Path) -> None:
    from dvc.repo import Repo

    if (folder / ".dvc").exists():
        return
    has_git = shutil.which("git") is not None
    if has_git and not (folder / ".git").exists():
        subprocess.run(["git", "init", "--quiet"], cwd=folder, check=True)
    with Repo.init(str(folder), no_scm=not has_git) as repo, repo.config.edit() as settings:
        settings["core"].update(analytics=False, check_update=False)
    if has_git:  # DVC staged this file before analytics were turned off
        subprocess.run(["git", "add", "--force", ".dvc/config"], cwd=folder, check=True)
