"""Where MLflow keeps a project's runs. This imports neither MLflow nor SQLAlchemy, which take seconds."""

import os
import re
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote
from urllib.request import url2pathname

from pricelearn.errors import InputError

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

    @property
    def uri(self) -> str:
        return _SQLITE + self.database.as_posix().replace("%", "%25").replace("?", "%3F")

    def follow_folder(self) -> None:
        """Point what was logged before the project was moved or copied at the files that came with it."""
        if not self.database.is_file() or self != Store.of(self.database.parent):
            return
        try:
            with closing(sqlite3.connect(self.database, timeout=30)) as database, database:
                tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
                for table, column in (pair for pair in _LOCATIONS if pair[0] in tables):
                    for row, old in database.execute(f"SELECT rowid, {column} FROM {table}").fetchall():
                        if (new := self._moved(old)) != old:
                            database.execute(f"UPDATE {table} SET {column} = ? WHERE rowid = ?", (new, row))
        except sqlite3.Error as error:
            raise InputError(
                f"Cannot update MLflow's store {self.database}: {error}. "
                "Check its permissions, or move it aside to start a new one."
            ) from None

    def _moved(self, location: str | None) -> str | None:
        found = _ARTIFACT.fullmatch(location or "")
        if not found:
            return location
        here, there = self.artifacts / unquote(found["below"][1:]), Path(url2pathname(found["path"]))
        stayed_behind = found["below"] and not here.exists() and os.access(there, os.F_OK)
        return location if stayed_behind else here.as_uri()


def chosen_store(folder: Path, relative_to: Path = Path()) -> Store | str:
    """The store in `folder`, unless MLFLOW_TRACKING_URI names another. One that is no file is its URI."""
    own, named = Store.of(folder), os.environ.get("MLFLOW_TRACKING_URI")
    if not named:
        return own
    if not named.startswith(_SQLITE) or "?" in named:
        return named
    return Store((relative_to / unquote(named.removeprefix(_SQLITE))).resolve(), own.artifacts)
