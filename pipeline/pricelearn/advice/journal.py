"""What a log cannot hold: which of its prices were ours, the shop's own price behind each, and its test.

A run adds one entry, a Parquet file that is named by its log's last date. No entry is ever changed.
None says what was loaded: a price is ours if the log shows it, whenever that is.
"""

import os
import re
import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from pricelearn.errors import InputError
from pricelearn.files import atomic
from pricelearn.logs.schema import SERIES

VERSION = 2
COLUMNS = {
    "date": "datetime64[us]",  # from which the advice holds
    "current_price": "float",
    "new_price": "float",  # the wanted one, whether or not that is a change
    "why": "str",
    "unit_cost": "float",  # that `base_price` was set for
    "own_price": "float",  # the last that the shop set itself
    "own_cost": "float",  # and the unit cost then
    "base_price": "float",  # with no test
    "shift": "float",  # a test's, in log price, from the middle of its two arms
    "draw": "float",  # lines that were drawn together share it
    "drawn_on": "datetime64[us]",
    "control": "float",  # 1 in a store that keeps the shop's own prices
    "control_share": "float",  # `policy.control`, if that is a share
    "forecast": "float",  # units sold at `new_price`
    "base_forecast": "float",  # units wanted at `base_price`
}
_NO_LINES = pd.DataFrame(columns=list(COLUMNS)).astype(COLUMNS)
_NAME = re.compile(r"(\d{4}-\d\d-\d\d)(?:\.(\d+))?\.parquet")


class _Entry(NamedTuple):
    day: str
    run: int  # on the log of that day
    path: Path


def keys_of(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.reindex(columns=list(SERIES)).astype(object).fillna("").astype("str")


def blank(index: pd.Index) -> pd.DataFrame:
    return _NO_LINES.reindex(index)


@dataclass(frozen=True)
class Journal:
    folder: Path
    end: pd.Timestamp  # of the log

    @cached_property
    def earlier(self) -> list[pd.DataFrame]:
        """The entries from shorter logs, oldest first."""
        return [_read(entry.path) for entry in self._entries if entry.day < self._day]

    @cached_property
    def reruns(self) -> list[pd.DataFrame]:
        """Those from this very log. Their files may have been loaded too."""
        return [_read(entry.path) for entry in self._entries if entry.day == self._day]

    @property
    def obstacle(self) -> str | None:
        """Why this run cannot make an entry."""
        if later := [entry.path.name for entry in self._entries if entry.day > self._day]:
            return f"it has advice from a longer log, in {later[-1]}. If that was a mistake, delete the file"
        if "DVC_EXP_NAME" in os.environ:
            return "this run is a DVC experiment"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder).close()
        except OSError as error:
            return f"{self.folder} cannot be written to ({error.strerror})"
        return None

    def write(self, lines: pd.DataFrame, folder: Path | None = None) -> None:
        """Add an entry, unless the last one says the same. `folder` holds it until it is moved in."""
        entry = keys_of(lines).join(lines[list(COLUMNS)].astype(COLUMNS)).reset_index(drop=True)
        entry["date"] = entry["date"].clip(lower=self.end.floor("D") + pd.Timedelta(days=1))
        if self.reruns and self.reruns[-1].equals(entry):
            return
        run = 1 + max((each.run for each in self._entries if each.day == self._day), default=0)
        name = f"{self._day}.parquet" if run == 1 else f"{self._day}.{run}.parquet"
        with atomic((folder or self.folder) / name) as path:
            entry.assign(version=VERSION).to_parquet(path, index=False)

    @property
    def _day(self) -> str:
        return f"{self.end:%Y-%m-%d}"

    @cached_property
    def _entries(self) -> list[_Entry]:
        names = ((_NAME.fullmatch(path.name), path) for path in self.folder.glob("*.parquet"))
        return sorted(_Entry(found[1], int(found[2] or 1), path) for found, path in names if found)


def _read(path: Path) -> pd.DataFrame:
    try:
        entry = pd.read_parquet(path)
        if (entry["version"] > VERSION).any():
            raise InputError(f"{path} was written by a later release of pricelearn. Upgrade to read it.")
        if (entry["version"] == 1).any():
            entry = _from_version_1(entry)
        return entry[[*SERIES, *COLUMNS]]
    except (OSError, KeyError, pa.ArrowException):
        raise InputError(
            f"The journal's entry {path} is damaged. Restore it, or delete it to go on without that run's "
            "advice."
        ) from None


def _from_version_1(entry: pd.DataFrame) -> pd.DataFrame:
    """It had the shop's own price only once that had been changed, and no cost but the one then."""
    own = entry["old_price"].fillna(entry["current_price"])
    return entry.assign(own_price=own, own_cost=entry["old_cost"]).reindex(columns=[*SERIES, *COLUMNS])
