"""Stages write to a scratch folder, which is published only when they all succeed."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from pricelearn.config import Compute
from pricelearn.errors import InputError
from pricelearn.files import remove
from pricelearn.project.compute import Result, task_map
from pricelearn.stages.files import CHANGES, JOURNAL, POLICY

_PRIVATE = ".pricelearn"


@dataclass(frozen=True)
class Workspace:
    root: Path
    compute: Compute

    @property
    def scratch(self) -> Path:
        return self.root / _PRIVATE / "scratch"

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

    def map(self, function: Callable[[Any], Result], items: Iterable[Any]) -> list[Result]:
        return task_map(function, items, self.compute)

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


@contextmanager
def open_workspace(root: Path, compute: Compute) -> Iterator[Workspace]:
    """Sole use of `root`, with nothing left over from a run that was killed."""
    workspace = Workspace(root.absolute(), compute)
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
    source.rmdir()  # or a later stage would take it for this run's policy
