"""Every source and online problem by name, and a user's own as `module:name`."""

import difflib
import pkgutil
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pricelearn.config import Simulate
from pricelearn.errors import InputError
from pricelearn.logformat import write_log
from pricelearn.simulation import allocation, dual_sourcing, resolve, two_sided, upgrading
from pricelearn.simulation.assortment import stores
from pricelearn.simulation.markets import clearance, grocer, listings, shops, thesis, weekly_shelves
from pricelearn.simulation.online import Entrant
from pricelearn.simulation.source import Source

PROBLEMS = {
    "allocation": allocation.PROBLEM,
    "resolve": resolve.PROBLEM,
    "two-sided": two_sided.PROBLEM,
    "two-sided-open": two_sided.OPEN_BOOKS,
    "upgrading": upgrading.PROBLEM,
    "dual-sourcing": dual_sourcing.PROBLEM,
}
_KINDS = thesis, weekly_shelves, listings, shops, clearance, grocer
MARKETS = {name: market for kind in _KINDS for name, market in kind.MARKETS.items()}
SOURCES = {name: Source(each.summary, each.generate, each.expected_profit) for name, each in MARKETS.items()}
for family in (allocation, resolve, two_sided, upgrading, dual_sourcing, stores):
    SOURCES |= family.SOURCES


def find_source(name: str) -> Source:
    found = load(name, Source, Entrant) if ":" in name else look_up("source", name, SOURCES)
    if isinstance(found, Entrant):
        return look_up("problem", found.problem, PROBLEMS).source(found.make, name)
    return found


def look_up(kind: str, name: str, names: Mapping[str, Any]) -> Any:
    if name not in names:
        close = difflib.get_close_matches(str(name), names, n=1)
        hint = f"Did you mean `{close[0]}`? " if close else ""
        raise InputError(f"There is no {kind} `{name}`. {hint}Choose from: {', '.join(names)}.")
    return names[name]


def load(name: str, *kinds: type) -> Any:
    module, _, attribute = name.partition(":")
    if module.endswith(".py") or not all(map(str.isidentifier, f"{module}.{attribute}".split("."))):
        raise InputError(
            f"`{name}` is not `module:name`. For `entrant` in my/file.py, write `my.file:entrant`."
        )
    # An installed command does not look in the working folder. Last, so that it hides no library.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        found = pkgutil.resolve_name(name)
    except ImportError as error:
        raise InputError(
            f"Cannot import `{module}`: {error}. Install what is missing, or run from its folder."
        ) from None
    except AttributeError as error:
        raise InputError(f"Cannot load `{name}`: {error}. Check the name after the colon.") from None
    if not isinstance(found, kinds):
        wanted = " or ".join(f"`pricelearn.simulation.{kind.__name__}`" for kind in kinds)
        raise InputError(f"`{name}` is a {type(found).__name__}. Name an instance of {wanted}.")
    return found


def generate(options: Simulate, path: Path) -> int:
    """Write a generated log, and return its number of rows."""
    if path.suffix.lower() != ".parquet":
        raise InputError(f"A generated log is Parquet, so it cannot be {path}. End its name with .parquet.")
    log = find_source(options.source).generate(options)
    write_log(path, log.table, {"source": options.source, "columns": log.columns, "policy": log.policy})
    return len(log.table)
