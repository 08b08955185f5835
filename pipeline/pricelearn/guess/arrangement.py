"""Which of a folder's files are the log, and which are tables to look things up in."""

import glob
import os
from itertools import combinations
from typing import Any

from pricelearn.guess.arithmetic import is_amount
from pricelearn.logs import vocabulary as say
from pricelearn.logs.row_groups import combined
from pricelearn.logs.vocabulary import says
from pricelearn.tables import Table
from pricelearn.tables.names import fold, listed, words
from pricelearn.tables.profile import Profile, profile_columns
from pricelearn.tables.table import Part
from pricelearn.tables.wide import day_columns

_FEWEST_DAYS = 5  # columns named by a day, for a table to be wide


def is_wide(table: Table) -> bool:
    return any(len(day_columns(part.schema.names)) >= _FEWEST_DAYS for part in table.parts)


def arrange(table: Table) -> tuple[dict[str, Any], list[str]]:
    """Settings of `input` that make one log of `table`'s files, and remarks on them."""
    kinds: dict[frozenset[str], list[Part]] = {}
    for part in table.parts:
        kinds.setdefault(frozenset(part.spelling), []).append(part)
    if len(kinds) == 1:
        return {}, []
    files = [(own, profile_columns(Table(own[0].name, own, table.settings))) for own in kinds.values()]
    log, columns = max(files, key=lambda found: (bool(_units(found[1])), len(found[1][0].codes)))
    units, names = _units(columns), {fold(column.name) for column in columns}
    others = []
    for parts, own in files:
        shared = names & {fold(column.name) for column in own}
        if parts is not log and units & shared and len(shared) > len(names) / 2:
            log = [*log, *parts]  # more of the log, with a column more or less
        elif parts is not log:
            others.append((parts, own))
    settings: dict[str, Any] = {"lookups": []}
    while usable := [found for found in others if len(found[0]) == 1 and _key(columns, found[1])]:
        parts, own = found = min(usable, key=lambda found: len(found[1][0].codes))
        path, key = parts[0].name, _key(columns, own) or {}
        others.remove(found)
        if _is_shelf(columns, own) and "shelf_prices" not in settings:
            settings["shelf_prices"] = {"path": path}
        else:
            settings["lookups"].append({"path": path, "by": list(key) if [*key] == [*key.values()] else key})
            columns = [*columns, *own]  # a calendar may give the next table its key
    unused = [part.name.rpartition("/")[2] for parts, _ in others for part in parts]
    if not unused:
        return settings, []
    first = [part.name.rpartition("/")[2] for part in log]
    start, end = os.path.commonprefix(first), os.path.commonprefix([name[::-1] for name in first])[::-1]  # noqa: RUF071
    settings["pattern"] = glob.escape(start) + (f"*{glob.escape(end)}" if len(set(first)) > 1 else "")
    return settings, [f"No key joins {listed(unused)} to the log. To use one, list it in `input.lookups`."]


def _units(columns: list[Profile]) -> set[str]:
    counts = f"{say.UNITS}|{say.MOVEMENT}|{say.SALES}"
    return {fold(c.name) for c in columns if says(c, counts) and not says(c, say.NOT_UNITS) and is_amount(c)}


def _is_shelf(log: list[Profile], own: list[Profile]) -> bool:
    """It has dated prices and nothing else that the log lacks."""
    names = {fold(column.name) for column in log}
    rest = [column for column in own if fold(column.name) not in names or says(column, say.PRICE)]
    is_dated = any(column.kind == "date" and column not in rest for column in own)
    is_price = all(says(c, say.PRICE) and not says(c, f"{say.COST}|{say.NOT_OURS}") for c in rest)
    return is_dated and len(rest) == 1 and is_price


def _key(log: list[Profile], own: list[Profile]) -> dict[str, str] | None:
    """The fewest columns that the log has too, and that single out a row."""
    pairs = [
        (theirs, column)
        for column in own
        for theirs in log
        if fold(theirs.name) == fold(column.name) and (theirs.kind == "date") == (column.kind == "date")
    ]
    pairs += [(theirs, column) for column in own for theirs in log if _holds_alike(theirs, column)]
    rows = len(own[0].codes)
    whole = combined(rows, (column.codes for column in own)).max()
    for size in (1, 2, 3):
        for key in combinations([pair for pair in pairs if not says(pair[1], say.AMOUNT)][:8], size):
            if combined(rows, (column.codes for _, column in key)).max() == whole:
                return {theirs.name: column.name for theirs, column in key}
    return None


def _holds_alike(theirs: Profile, own: Profile) -> bool:
    if theirs.kind == own.kind == "date":
        return True
    # Small numbers are alike by chance, so their names must agree too.
    is_named_alike = set(words(theirs.name)[:1]) & set(words(own.name))
    if not theirs.is_label or not (theirs.kind == "text" or is_named_alike):
        return False
    codes = set(theirs.cells.distinct.to_pylist())
    return len(codes & set(own.cells.distinct.to_pylist())) > 0.9 * len(codes)
