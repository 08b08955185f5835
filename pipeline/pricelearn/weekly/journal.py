"""What each run advised, and its join to what was then charged.

An entry is one Parquet file, named by its log's last date. It has a line for every series that was priced,
so the latest entry alone says how things stand.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from pricelearn.errors import InputError
from pricelearn.files import atomic
from pricelearn.logs.schema import ADVISED, ASTRAY, DEAL, JOURNAL, SERIES, TESTED

VERSION = 1
COLUMNS = {
    "date": "datetime64[us]",  # from which the advice holds
    "current_price": "float",
    "new_price": "float",  # on the shelf once changes.csv is loaded, whether or not it changed
    "why": "str",
    "forecast": "float",  # units sold at `new_price`
    "base_price": "float",  # with no test
    "base_forecast": "float",  # units wanted at that price
    "shift": "float",  # a test's, in log price, from the middle of its two arms
    "propensity": "float",
    "draw": "float",  # lines that were drawn together share it
    "drawn_on": "datetime64[us]",
    "step": "float",  # the last change made for gain, in log price
    "stepped_on": "datetime64[us]",
    "old_price": "float",  # before the first change
    "old_cost": "float",
}
_WOBBLE = 0.015  # of an average price around the one on the shelf
_JOINED = ["date", "current_price", "new_price", "why", "forecast", "base_forecast", "draw"]


def keys_of(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.reindex(columns=list(SERIES)).astype(object).fillna("").astype("str")


def blank(index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(None, index, kind) for name, kind in COLUMNS.items()})


def is_loaded(price: pd.Series, advised: pd.Series, before: pd.Series) -> pd.Series:
    miss = (price - advised).abs()
    return (miss <= _WOBBLE * advised) & (miss <= (price - before).abs())


@dataclass(frozen=True)
class Journal:
    folder: Path
    end: pd.Timestamp  # of the log. An entry made from it, or from a longer one, has no outcome in it.

    @property
    def earlier(self) -> list[Path]:
        return [path for path in self._entries() if path.name < self._own.name]

    @property
    def later(self) -> list[Path]:
        return [path for path in self._entries() if path.name > self._own.name]

    def write(self, entry: pd.DataFrame) -> None:
        """In place of the entry that an earlier run made from this log."""
        with atomic(self._own) as path:
            lines = keys_of(entry).join(entry[list(COLUMNS)].astype(COLUMNS))
            date = lines["date"].clip(lower=self.end.floor("D") + pd.Timedelta(days=1))
            lines.assign(date=date, version=VERSION).to_parquet(path, index=False)

    def last(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The latest entry's line for each of `rows`; blank where it has none."""
        if not self.earlier:
            return blank(rows.index)
        return keys_of(rows).merge(_read(self.earlier[-1]), how="left").set_axis(rows.index)[list(COLUMNS)]

    def join(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Logged `rows`, each with the advice that held. A test counts only where its price was charged."""
        if not self.earlier:
            return rows
        keys = keys_of(rows).assign(day=rows["date"].astype(COLUMNS["date"])).reset_index(names="row")
        segments = keys["segment"].unique()
        lines = pd.concat(
            _read(path).loc[lambda each: each["segment"].isin(segments)] for path in self.earlier
        )
        lines = lines.assign(day=lines["date"].dt.floor("D")).sort_values("day", kind="stable")
        found = pd.merge_asof(keys.sort_values("day"), lines, on="day", by=list(SERIES))
        found = found.set_index("row").reindex(rows.index)
        charged = is_loaded(rows["price"], found["new_price"], found["current_price"])
        charged &= ~(rows.reindex(columns=[DEAL])[DEAL] > 0)
        chance = found["propensity"].where(charged)
        if chance.notna().any():
            rows = rows.assign(propensity=chance.fillna(rows.get("propensity", np.nan)))
        advice = found[[*_JOINED, "old_price", "old_cost"]].add_prefix(JOURNAL)
        stayed = is_loaded(rows["price"], found["current_price"], found["new_price"])
        astray = found["old_price"].notna() & ~charged & ~stayed
        return rows.join(advice).assign(
            **{ADVISED: charged, ASTRAY: astray, TESTED: found["shift"].where(charged)}
        )

    @property
    def _own(self) -> Path:
        return self.folder / f"{self.end:%Y-%m-%d}.parquet"

    def _entries(self) -> list[Path]:
        return sorted(self.folder.glob("????-??-??.parquet"))


def _read(path: Path) -> pd.DataFrame:
    try:
        entry = pd.read_parquet(path)
        if (entry["version"] > VERSION).any():
            raise InputError(f"{path} was written by a later release of pricelearn. Upgrade to read it.")
        return entry[[*SERIES, *COLUMNS]].astype(COLUMNS | dict.fromkeys(SERIES, "str"))
    except (OSError, KeyError, pa.ArrowException):
        raise InputError(
            f"The journal's entry {path} is damaged. Restore it, or delete it to go on without that run's "
            "advice."
        ) from None
