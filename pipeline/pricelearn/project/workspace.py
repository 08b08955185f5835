"""Stages write to a scratch folder, which is published only when they all succeed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock, Timeout

from pricelearn.config import Config
from pricelearn.errors import InputError
from pricelearn.files import in_project, read_json, remove
from pricelearn.logs.reading import Account
from pricelearn.project.paths import CHANGES, EVALUATION, INGESTED, JOURNAL, POLICY

if TYPE_CHECKING:
    from pricelearn.evaluation.verdict import Evaluation

_PRIVATE = ".pricelearn"


@dataclass(frozen=True)
class Workspace:
    root: Path
    config: Config

    @property
    def scratch(self) -> Path:
        return self.root / _PRIVATE / "scratch"

    @property
    def finished(self) -> Path:
        """The pieces that were done before a run stopped, by a hash of all that went into them."""
        return self.root / _PRIVATE / "finished"

    @property
    def journal(self) -> Path:
        """Not an output of any stage, as DVC would delete it. An experiment reads its project's."""
        return in_project(self.root) / JOURNAL

    def output(self, name: str) -> Path:
        path = self.scratch / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def input(self, name: str) -> Path:
        """This run's output of that name, or else the one published before."""
        for path in (self.scratch / name, self.root / name):
            if path.exists():
                return path
        raise InputError(
            f"{self.root / name} is missing. Run the stages before this one, or `pricelearn run`."
        )

    def read(self, name: str) -> Any:
        return read_json(self.input(name))

    def account(self) -> Account:
        return Account.model_validate(self.read(INGESTED))

    def evaluation(self) -> "Evaluation":
        from pricelearn.evaluation.verdict import Evaluation  # late, as it brings torch

        return Evaluation.model_validate(self.read(EVALUATION)["evaluation"])

    def publish(self, names: list[str]) -> None:
        for name in names:
            source, target = self.scratch / name, self.root / name
            target.parent.mkdir(parents=True, exist_ok=True)
            if name == CHANGES:  # a file that no entry explains would leave its tests on the shelf for good
                for entry in (self.scratch / JOURNAL).glob("*.parquet"):
                    entry.replace(self.root / JOURNAL / entry.name)
            if name == POLICY and target.is_dir():
                _replace_policy(source, target)
                continue
            if target.is_dir():
                target.replace(self.output(f"replaced/{name}"))
            source.replace(target)
        remove(self.finished)


@contextmanager
def open_workspace(root: Path, config: Config) -> Iterator[Workspace]:
    """Sole use of `root`, with no scratch files left over from a run that was killed."""
    workspace = Workspace(root.absolute(), config)
    lock = FileLock(workspace.root / _PRIVATE / "lock", blocking=False)
    try:
        (workspace.root / _PRIVATE).mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"Another run is writing to {root}. Wait for it, or choose another `--out`."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write to {root}: {error.strerror}. Choose another `--out`.") from None
    try:
        remove(workspace.scratch)
        yield workspace
    finally:
        remove(workspace.scratch)
        lock.release()


def _replace_policy(source: Path, target: Path) -> None:
    """Weights are named by their hash and the manifest moves last, so a whole policy is always there."""
    files = sorted(source.iterdir(), key=lambda file: file.suffix == ".json")
    for file in files:
        file.replace(target / file.name)
    for old in target.glob("*.safetensors"):
        if source / old.name not in files:
            old.unlink()
