"""A table with the columns of a lookup table beside its own. It keeps its rows, and their order."""

from collections.abc import Iterator
from functools import cache

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pricelearn.errors import InputError
from pricelearn.tables.arrays import TEXT, convert, to_arrow
from pricelearn.tables.names import find_column, listed, matches
from pricelearn.tables.table import Table
from pricelearn.tables.values import Parser, kind_of

_BY = "`by` in `input.lookups`"


class JoinedTable(Table):
    def __init__(self, table: Table, lookup: Table, by: list[str] | dict[str, str] | None) -> None:
        vars(self).update(vars(table))  # the same files, notes and positions of rows
        self._table, self._lookup = table, lookup
        self._keys = _keys(table, lookup, by)
        others = [name for name in lookup.columns if name not in self._keys.values()]
        self._added = [name for name in others if not matches(name, table.columns)]
        if clashing := [name for name in others if name not in self._added]:
            lookup.note(f"left out {listed(clashing)}, which the table that it is joined to has too")
        self.columns = [*table.columns, *self._added]
        self.consulted = [*table.consulted, lookup]
        self.joined_by = [*table.joined_by, self._keys]

        self._rows = pd.concat(lookup.batches())
        self._parser, self._lookup_parser = Parser(table), Parser(lookup)
        self._cells = cache(self._plain_cells)
        self._units = [self._date_unit(own, name) for own, name in self._keys.items()]
        self._positions = self._unique_keys()

    def batches(self, columns: list[str] | None = None) -> Iterator[pd.DataFrame]:
        wanted = self.columns if columns is None else list(dict.fromkeys(columns))
        added = [name for name in wanted if name in self._added]
        own = [name for name in wanted if name not in self._added]
        rows, unmatched, example = 0, 0, ""
        for batch in self._table.batches([*own, *self._keys] if added else own):
            if added:
                keys = batch[list(self._keys)]
                found = self._positions.reindex(self._key(keys, self._parser))
                lost = keys[found.isna().to_numpy()]
                rows, unmatched = rows + len(batch), unmatched + len(lost)
                if len(lost) and not example:
                    example = _shown(lost.iloc[0])
                for name in added:
                    batch[name] = pd.arrays.ArrowExtensionArray(self._cells(name).take(pa.array(found)))
            yield batch[wanted]
        if rows and unmatched == rows:
            raise InputError(
                f"{self._lookup.name} matches no row of {self.name}: it lacks {example}, for one. "
                f"Write the keys alike in both, or mend {_BY}."
            )
        if unmatched:
            self._lookup.note(f"no match for {unmatched:,} rows, such as {example}; their cells are empty")

    def _key(self, columns: pd.DataFrame, parser: Parser) -> pd.MultiIndex:
        levels = [
            parser.dates(cells).values.astype(unit).astype("datetime64[s]") if unit else parser.codes(cells)
            for (_, cells), unit in zip(columns.items(), self._units, strict=True)
        ]
        return pd.MultiIndex.from_arrays(levels)

    def _date_unit(self, own: str, name: str) -> str | None:
        """Dates match however they are written, and a calendar's day covers every moment of it."""
        if "date" not in (kind_of(self._rows[name]), kind_of(next(self._table.batches([own]))[own])):
            return None
        dates = pd.Series(self._lookup_parser.dates(self._rows[name]).values).dropna()
        if (dates != dates.dt.normalize()).any():
            return "datetime64[s]"
        return "datetime64[M]" if (dates.dt.day == 1).all() and dates.nunique() > 1 else "datetime64[D]"

    def _unique_keys(self) -> pd.Series:
        """For each key, the position of its row in the lookup table."""
        written = self._rows[list(self._keys.values())]
        keys = self._key(written, self._lookup_parser).to_frame(index=False).dropna()
        sharing = keys[keys.duplicated(keep=False)]
        differing = sharing.join(self._rows.loc[sharing.index, self._added].astype(str)).drop_duplicates()
        if (twice := differing.index[differing.duplicated(keys.columns)]).size:
            raise InputError(
                f"{self._lookup.name} has differing rows for {_shown(written.iloc[twice[0]])}, so "
                f"joining it would multiply rows. Keep one row for each key, or add a column to {_BY}."
            )
        keys = keys.drop_duplicates()
        return pd.Series(keys.index, pd.MultiIndex.from_frame(keys), dtype="Int64")

    def _plain_cells(self, name: str) -> pa.Array:
        """Numbers and dates are written again in a form with one reading: the two files' may differ."""
        column, parser = self._rows[name], self._lookup_parser
        cells = to_arrow(column)
        kind = kind_of(column) if cells.type == TEXT else None
        if kind not in ("number", "date"):
            return cells
        values = (parser.numbers(column) if kind == "number" else parser.dates(column)).values
        plain = convert(pa.array(values, from_pandas=True), TEXT)
        # Whole numbers stay as they are written, since they may be long codes.
        return pc.if_else(pc.utf8_is_digit(cells), cells, pc.coalesce(plain, cells))


def _keys(table: Table, lookup: Table, by: list[str] | dict[str, str] | None) -> dict[str, str]:
    """The table's name for each column of the key, and the lookup table's."""
    names = by or [name for name in lookup.columns if matches(name, table.columns)]
    if not names:
        raise InputError(
            f"{lookup.name} shares no column with {table.name}. Set {_BY} to "
            f"{{the log's column: one of {listed(lookup.columns)}}}."
        )
    pairs = names.items() if isinstance(names, dict) else zip(names, names, strict=True)
    return {
        find_column(own, table.columns, table.name, _BY): find_column(name, lookup.columns, lookup.name, _BY)
        for own, name in pairs
    }


def _shown(key: pd.Series) -> str:
    return " and ".join(f"`{name}` {'empty' if pd.isna(cell) else cell}" for name, cell in key.items())
