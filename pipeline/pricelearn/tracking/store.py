"""Where MLflow keeps a project's runs. MLflow takes seconds to import, so only a new store needs it."""

import logging
import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote
from urllib.request import url2pathname

from filelock import FileLock

from pricelearn.errors import InputError
from pricelearn.redaction import without_secrets

_SQLITE = "sqlite:///"
_ARTIFACT = re.compile(r"file://(?P<path>.*/mlartifacts(?P<below>/.*|))")
# Each column in which MLflow records an absolute location.
_LOCATIONS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


@dataclass(frozen=True)
class Store:
    """A SQLite database, and the folder of its runs' files."""

    database: Path
    artifacts: Path

    @classmethod
    def of(cls, folder: Path) -> "Store":
        folder = folder.resolve()
        return cls(folder / "mlflow.db", folder / "mlartifacts")

    def __str__(self) -> str:
        return str(self.database)

    @property
    def uri(self) -> str:
        return _SQLITE + self.database.as_posix().replace("%", "%25").replace("?", "%3F")

    @contextmanager
    def ready(self) -> Iterator[None]:
        """Make the store if there is none. No other run prepares it until the block ends."""
        self.database.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{self.database}.lock"):
            if self.is_blank():
                self._make()
            self.follow_folder()
            yield

    def is_blank(self) -> bool:
        """Absent, or left half made by a process that was killed. Nothing was ever logged to it."""
        if not self.database.is_file():
            return True
        with self._opened() as (database, tables):
            filled = (name for name in tables if database.execute(f'SELECT 1 FROM "{name}"').fetchone())
            return set(filled) <= {"alembic_version", "workspaces"}

    def follow_folder(self) -> None:
        """Point what was logged before the project was moved or copied at the files that came with it."""
        if self != Store.of(self.database.parent) or self.is_blank():
            return
        with self._opened() as (database, tables):
            for table, column in (pair for pair in _LOCATIONS if pair[0] in tables):
                for row, old in database.execute(f"SELECT rowid, {column} FROM {table}").fetchall():
                    if (new := self._moved(old)) != old:
                        database.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", (new, row))

    def _make(self) -> None:
        """Under another name, since MLflow builds its tables in many steps and cannot resume them."""
        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

        for name in ("mlflow", "alembic"):
            logging.getLogger(name).setLevel(logging.ERROR)
        draft = Store(Path(f"{self.database}.partial"), self.artifacts)
        for left in (draft.database, f"{draft.database}-journal", f"{self.database}-journal"):
            Path(left).unlink(missing_ok=True)
        SqlAlchemyStore(draft.uri, self.artifacts.as_uri()).engine.dispose()
        draft.database.replace(self.database)

    @contextmanager
    def _opened(self) -> Iterator[tuple[sqlite3.Connection, set[str]]]:
        try:
            with closing(sqlite3.connect(self.database, timeout=30)) as database, database:
                names = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
                yield database, {name for (name,) in names}
        except sqlite3.Error as error:
            raise InputError(
                f"Cannot use MLflow's store {self.database}: {error}. Prices and reports do not need it. "
                "Check its permissions, restore a copy, or move it aside to start a new one."
            ) from None

    def _moved(self, location: str | None) -> str | None:
        found = _ARTIFACT.fullmatch(location or "")
        if not found:
            return location
        here, there = self.artifacts / unquote(found["below"][1:]), Path(url2pathname(found["path"]))
        stayed_behind = found["below"] and not here.exists() and os.access(there, os.F_OK)
        return location if stayed_behind else here.as_uri()


@contextmanager
def explained(failure: str, mend: str) -> Iterator[None]:
    """Any error of MLflow's as a message. Each kind of store has errors of its own."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{failure} ({without_secrets(str(error))[:300]}). {mend}") from None


def chosen_store(folder: Path, relative_to: Path = Path()) -> Store | str:
    """The store in `folder`, unless MLFLOW_TRACKING_URI names another. One that is no file is its URI."""
    own, named = Store.of(folder), os.environ.get("MLFLOW_TRACKING_URI")
    if not named:
        return own
    if not named.startswith(_SQLITE) or "?" in named:
        return named
    return Store((relative_to / unquote(named.removeprefix(_SQLITE))).resolve(), own.artifacts)
