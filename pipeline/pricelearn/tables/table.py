"""One table made of any number of files, read in batches."""

import hashlib
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pricelearn.config.data import Input
from pricelearn.errors import InputError
from pricelearn.tables import size_limits
from pricelearn.tables.arrays import TEXT, common_type, convert
from pricelearn.tables.names import fold, listed

BATCH_ROWS = 250_000
Skipped = dict[str, list[str]]  # a folder's files that are not read, under the reason


class Part(ABC):
    """One file, or one DataFrame."""

    schema: pa.Schema
    implies_point = True  # whether the format alone shows that the text 1.234 is less than two

    def __init__(self, name: str, digest: Callable[[], bytes]) -> None:
        self.name = name
        self.digest = digest
        self.header: dict[str, Any] = {}
        self.notes: set[str] = set()
        self.mixed: set[str] = set()  # columns in which stored numbers became text, beside real text
        self.swapped: set[str] = set()  # columns in which a spreadsheet seems to have swapped day and month

    @abstractmethod
    def read(self, columns: list[str]) -> Iterator[pa.RecordBatch]: ...

    def note_left_out(self, what: str, rows: int) -> None:
        if rows:
            self.notes.add(f"left out {what} ({rows} {'row' if rows == 1 else 'rows'})")


@dataclass(eq=False)
class Piece:
    """A part in its table: its partition keys, and its own spelling of each of the table's columns."""

    part: Part
    keys: dict[str, str | None] = field(default_factory=dict)
    spelling: dict[str, str] = field(default_factory=dict)

    def types(self) -> dict[str, pa.DataType]:
        return dict.fromkeys(self.keys, TEXT) | {column.name: column.type for column in self.part.schema}


class Table:
    """The rows of `pieces` in order, under the union of their columns."""

    def __init__(
        self, name: str, pieces: Sequence[Piece], settings: Input, skipped: Skipped | None = None
    ) -> None:
        self.name = name
        self.skipped = skipped or {}
        self._notes = {f"left out files that {why}: {listed(of, most=5)}" for why, of in self.skipped.items()}
        self.pieces = pieces
        self.settings = settings
        self.header = pieces[0].part.header
        self.types = _align(pieces)
        self.columns = list(self.types)
        size_limits.check_columns(len(self.columns), name)
        self._starts: dict[int, int] = {}
        self.consulted: list[Table] = []  # tables beside this one, whose notes and content count as its own
        self.joined_by: list[dict[str, str]] = []  # each lookup's key: this table's names, and the lookup's

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out in the rows read so far, to be shown to the user."""
        files: dict[str, list[str]] = {}
        for piece in self.pieces:
            for note in sorted(piece.part.notes):
                files.setdefault(note, []).append(piece.part.name)
        files |= {note: [self.name] for note in sorted(self._notes)}
        own = [
            f"{first}{f' and {len(rest):,} more' if rest else ''}: {note}"
            for note, (first, *rest) in files.items()
        ]
        return own + [note for table in self.consulted for note in table.notes]

    def note(self, text: str) -> None:
        self._notes.add(text)

    def fingerprint(self) -> str:
        content = hashlib.sha256()
        for piece in self.pieces:
            content.update(repr(piece.keys).encode() + piece.part.digest())
        for table in self.consulted:
            content.update(table.fingerprint().encode())
        return content.hexdigest()

    def require_everywhere(self, column: str, key: str) -> None:
        """Stop if some of the files have this column, which the setting `key` names, and others lack it."""
        lacking = [piece for piece in self.pieces if column not in piece.spelling]
        if 0 < len(lacking) < len(self.pieces):
            raise InputError(
                f"{lacking[0].part.name} has no column `{column}`, which {key} names. Add it, or if the "
                "file is a lookup table, list it in `input.lookups`."
            )

    def batches(self, columns: list[str] | None = None) -> Iterator[pd.DataFrame]:
        """Raw rows, indexed by position. A table with no rows gives one empty batch."""
        wanted = self.columns if columns is None else list(dict.fromkeys(columns))
        waiting: list[pa.RecordBatch] = []
        given = seen = 0
        for number, piece in enumerate(self.pieces):
            self._starts[number] = seen
            for batch in self.read_piece(piece, wanted):
                if waiting and seen + len(batch) - given > BATCH_ROWS:
                    yield _frame(pa.Table.from_batches(waiting), given)
                    waiting, given = [], seen
                waiting.append(batch)
                seen += len(batch)
        schema = pa.schema([(name, self.types[name]) for name in wanted])
        yield _frame(pa.Table.from_batches(waiting, schema), given)

    def read_piece(self, piece: Piece, columns: list[str]) -> Iterator[pa.RecordBatch]:
        """The rows of one piece in the table's names and types; a column that it lacks is empty."""
        stored = piece.part.schema.names
        own = [piece.spelling.get(name) for name in columns]
        lacking = (name for name in columns if name not in piece.spelling)
        piece.part.notes.update(f"has no column `{name}`, taken as empty" for name in lacking)
        for batch in piece.part.read([name for name in stored if name in own] or stored[:1]):
            if not len(batch):
                continue
            arrays = []
            for name, spelt in zip(columns, own, strict=True):
                if spelt in stored:
                    array = convert(batch[spelt], self.types[name])
                else:
                    array = pa.repeat(piece.keys.get(spelt or ""), len(batch)).cast(self.types[name])
                if array.type == TEXT and _has_long_cell(array):
                    raise size_limits.long_cell(f"{piece.part.name}: column `{name}`")
                arrays.append(array)
            yield pa.record_batch(arrays, names=columns)

    def pieces_between(self, first: int, last: int) -> Iterator[tuple[Piece, int]]:
        """The pieces that hold these rows of a batch already read, each with its first row."""
        starts = list(self._starts.values())
        for number in range(bisect_right(starts, first) - 1, bisect_right(starts, last)):
            yield self.pieces[number], starts[number]


def _align(pieces: Sequence[Piece]) -> dict[str, pa.DataType]:
    """Match columns across pieces by name, fill in each piece's spelling, and choose the types."""
    kinds: dict[str, list[pa.DataType]] = {}
    folded: dict[str, str] = {}
    for piece in pieces:
        types = piece.types()
        for spelt, kind in types.items():
            name = spelt if spelt in kinds else folded.setdefault(fold(spelt), spelt)
            if name in types or name in piece.spelling:
                name = spelt
            piece.spelling[name] = spelt
            kinds.setdefault(name, []).append(kind)
    return {name: common_type(found) for name, found in kinds.items()}


def _has_long_cell(text: pa.Array) -> bool:
    # Bytes are much quicker to count than characters, and are never fewer.
    lengths = (pc.max(length(text)).as_py() or 0 for length in (pc.binary_length, pc.utf8_length))
    return all(longest > size_limits.CELL_CHARACTERS for longest in lengths)


def _frame(rows: pa.Table, start: int) -> pd.DataFrame:
    # Arrow types keep nested values, decimals and long whole numbers with gaps as they are.
    frame = rows.to_pandas(types_mapper=pd.ArrowDtype)
    frame.index = pd.RangeIndex(start, start + len(frame))
    return frame
