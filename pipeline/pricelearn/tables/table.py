"""One table made of any number of files, read in batches."""

import hashlib
import posixpath
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from pricelearn.config.data import Input
from pricelearn.errors import InputError
from pricelearn.tables.arrays import TEXT, common_type, convert
from pricelearn.tables.names import fold, words

BATCH_ROWS = 250_000


@dataclass(eq=False)
class Part:
    """One file, DataFrame or query."""

    name: str
    schema: pa.Schema
    read: Callable[[list[str]], Iterable[pa.RecordBatch]]  # the rows of these columns
    digest: Callable[[], bytes]
    notes: set[str] = field(default_factory=set)
    header: dict[str, Any] = field(default_factory=dict)
    implies_point: bool = True  # whether the format alone shows that the text 1.234 is less than two
    mixed: set[str] = field(default_factory=set)  # columns whose stored numbers became text, beside real text
    swapped: set[str] = field(default_factory=set)  # columns whose days and months a spreadsheet swapped
    keys: dict[str, str | None] = field(default_factory=dict)  # of the partition that it is in
    spelling: dict[str, str] = field(default_factory=dict)  # its own name for each of its table's columns
    above: int = 0  # the rows of its header and titles

    def types(self) -> dict[str, pa.DataType]:
        return dict.fromkeys(self.keys, TEXT) | {column.name: column.type for column in self.schema}


class Origins(NamedTuple):
    """Each part's first position in its table, its name, and the rows above its data."""

    parts: Sequence[tuple[int, str, int]] = ()

    def locate(self, position: int) -> tuple[str, int]:
        """A row's file, and its number there as a spreadsheet shows it. One that was added has neither."""
        for start, name, above in reversed(self.parts):
            if start <= position:
                return name, position - start + above + 1
        return "", 0


class Table:
    """The rows of `parts` in order, under the union of their columns."""

    def __init__(self, name: str, parts: Sequence[Part], settings: Input, skipped: Sequence[str] = ()):
        self.name = name
        self.settings = settings
        self.skipped = skipped  # notes on a folder's files that are not read
        self.header = parts[0].header
        self.parts, self.types = _align(parts)
        self.columns = list(self.types)
        self.starts: dict[Part, int] = {}  # the first row of each part that has been reached
        self.consulted: list[Table] = []  # tables beside this one, whose notes and content count as its own
        self.joined_by: list[dict[str, str]] = []  # each lookup's key: this table's names, and the lookup's
        self._notes = set(skipped)

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out in the rows read so far, to be shown to the user."""
        notes = []
        for note in dict.fromkeys(note for part in self.parts for note in sorted(part.notes)):
            first, *rest = (part.name for part in self.parts if note in part.notes)
            notes.append(f"{first} and {len(rest):,} more: {note}" if rest else f"{first}: {note}")
        notes += [f"{self.name}: {note}" for note in sorted(self._notes)]
        return notes + [note for table in self.consulted for note in table.notes]

    @property
    def origins(self) -> Origins:
        """Of the rows read so far. Files are named from the folder that they share."""
        folder = posixpath.commonprefix([part.name for part in self.parts]).rfind("/") + 1
        return Origins([(start, part.name[folder:], part.above) for part, start in self.starts.items()])

    def note(self, text: str) -> None:
        self._notes.add(text)

    def fingerprint(self) -> str:
        content = hashlib.sha256()
        for part in self.parts:
            content.update(repr(part.keys).encode() + part.digest())
        for table in self.consulted:
            content.update(table.fingerprint().encode())
        return content.hexdigest()

    def files_by_name(self, rows: pd.Index) -> np.ndarray:
        """For rows that were read, their file's place in order of name: week 9, week 10, `week 10 (1)`."""
        stems = [words(part.name.rpartition(".")[0]) for part in self.parts]
        places = np.argsort([" ".join(word.zfill(20) for word in stem) for stem in stems]).argsort()
        return places[np.searchsorted(list(self.starts.values()), rows, side="right") - 1]

    def require_everywhere(self, column: str, key: str) -> None:
        """Stop if some of the files have this column, which the setting `key` names, and others lack it."""
        lacking = [part for part in self.parts if column not in part.spelling]
        if 0 < len(lacking) < len(self.parts):
            raise InputError(
                f"{lacking[0].name} has no column `{column}`, which {key} names. Add it, or if the "
                "file is a lookup table, list it in `input.lookups`."
            )

    def batches(self, columns: list[str] | None = None) -> Iterator[pd.DataFrame]:
        """Raw rows, indexed by position. A table with no rows gives one empty batch."""
        wanted = self.columns if columns is None else list(dict.fromkeys(columns))
        waiting: list[pa.RecordBatch] = []
        given = seen = 0
        for part in self.parts:
            self.starts[part] = seen
            for batch in self.read_part(part, wanted):
                if waiting and seen + len(batch) - given > BATCH_ROWS:
                    yield _frame(pa.Table.from_batches(waiting), given)
                    waiting, given = [], seen
                waiting.append(batch)
                seen += len(batch)
        schema = pa.schema([(name, self.types[name]) for name in wanted])
        yield _frame(pa.Table.from_batches(waiting, schema), given)

    def read_part(self, part: Part, columns: list[str]) -> Iterator[pa.RecordBatch]:
        """The rows of one part in the table's names and types; a column that it lacks is empty."""
        stored = part.schema.names
        own = {name: part.spelling.get(name, "") for name in columns}
        part.notes.update(f"has no column `{name}`, taken as empty" for name in columns if not own[name])
        for batch in filter(len, part.read([name for name in stored if name in own.values()] or stored[:1])):
            arrays = {}
            for name, spelt in own.items():
                cells = batch[spelt] if spelt in stored else pa.repeat(part.keys.get(spelt), len(batch))
                arrays[name] = convert(cells, self.types[name])
            yield pa.record_batch(arrays)


def _align(parts: Sequence[Part]) -> tuple[list[Part], dict[str, pa.DataType]]:
    """Match columns across parts by name: the parts with their spellings, and each column's type."""
    aligned = [replace(part, spelling={}) for part in parts]
    kinds: dict[str, list[pa.DataType]] = {}
    folded: dict[str, str] = {}
    for part in aligned:
        types = part.types()
        for spelt, kind in types.items():
            name = spelt if spelt in kinds else folded.setdefault(fold(spelt), spelt)
            if name in types or name in part.spelling:
                name = spelt
            part.spelling[name] = spelt
            kinds.setdefault(name, []).append(kind)
    return aligned, {name: common_type(found) for name, found in kinds.items()}


def _frame(rows: pa.Table, start: int) -> pd.DataFrame:
    # Arrow types keep nested values, decimals and long whole numbers with gaps as they are.
    frame = rows.to_pandas(types_mapper=pd.ArrowDtype)
    frame.index = pd.RangeIndex(start, start + len(frame))
    return frame
