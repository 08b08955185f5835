"""Column names, which match whatever their case and spacing."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence

from pricelearn.errors import InputError


def fold(name: str) -> str:
    """What is left of a name without its case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name).casefold())


def words(name: str) -> list[str]:
    """The words of a name, in lower case with no accents: `PreçoUnit_2` is preco, unit, 2."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", bare)
    return re.findall(r"[^\W\d_]+|\d+|%", spaced.casefold())


def distinct(names: Iterable[str]) -> list[str]:
    """Headers made usable: a blank one is named by its position, and a repeat gains `(2)`."""
    result: dict[str, None] = {}
    for position, header in enumerate(names, 1):
        name = base = " ".join(header.split()) or f"column {position}"
        copy = 1
        while name in result:
            copy += 1
            name = f"{base} ({copy})"
        result[name] = None
    return list(result)


def matches(name: str, columns: Sequence[str]) -> list[str]:
    """The columns that `name` may mean: itself and its repeats, or else its other spellings."""
    found = [name] if name in columns else [column for column in columns if fold(column) == fold(name)]
    return found + [f"{column} (2)" for column in found if f"{column} (2)" in columns]


def find_column(name: str, columns: Sequence[str], origin: str, key: str) -> str:
    """The one column of the table called `origin` that the setting `key` means by `name`."""
    found = matches(name, columns)
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"{origin} has {len(found)} columns called `{name}`, which {key} names. Rename one.")
    folded = {fold(column): column for column in columns}
    close = [folded[match] for match in difflib.get_close_matches(fold(name), folded)]
    hint = f"Did you mean {listed(close)}?" if close else f"Its columns are {listed(columns)}."
    raise InputError(f"{origin} has no column `{name}`, which {key} names. {hint} Add it or mend the name.")


def look_alikes(codes: set[str]) -> str:
    """In words, the first few sets of these codes that differ only in case, spacing or leading zeros."""
    spellings: dict[str, list[str]] = {}
    for code in sorted(codes):
        spellings.setdefault("".join(code.lower().split()).lstrip("0"), []).append(code)
    alike = [listed(names, most=4) for names in spellings.values() if len(names) > 1]
    more = [f"{len(alike) - 5:,} more"] if len(alike) > 5 else []
    return "; ".join([*alike[:5], *more])


def listed(names: Sequence[str], most: int = 30) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(f"`{name[:60]}`" for name in names[:most]) + more
