"""Every source and online problem by name, and a user's own as `module:name`."""

import difflib
import sys
from collections.abc import Iterable
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

from pricelearn.errors import InputError
from pricelearn.simulation.arena import Arena, Entrant
from pricelearn.simulation.source import Source

# Each of these subpackages has a `SOURCES` mapping in its `sources` module.
_FAMILIES = ("markets", "allocation", "resolve", "two_sided", "upgrading", "dual_sourcing", "assortment")
# Each problem's subpackage, and its name in the `arena` module there.
PROBLEMS = {
    "allocation": ("allocation", "ARENA"),
    "resolve": ("resolve", "ARENA"),
    "two-sided": ("two_sided", "ARENA"),
    "two-sided-open": ("two_sided", "OPEN_BOOKS"),
    "upgrading": ("upgrading", "ARENA"),
    "dual-sourcing": ("dual_sourcing", "ARENA"),
}


def all_sources() -> dict[str, Source]:
    modules = (_module(family, "sources") for family in _FAMILIES)
    return {name: source for module in modules for name, source in module.SOURCES.items()}


def find_source(name: str) -> Source:
    if ":" not in name:
        sources = all_sources()
        _require("source", name, sources)
        return sources[name]
    found = _load(name, Source, Entrant)
    if isinstance(found, Source):
        return found
    arena, (family, _) = find_arena(found.problem), PROBLEMS[found.problem]
    return _module(family, "sources").source(name, arena.blind(found.make), arena)


def find_arena(problem: str) -> Arena:
    _require("problem", problem, PROBLEMS)
    family, name = PROBLEMS[problem]
    return getattr(_module(family, "arena"), name)


def find_entrant(name: str) -> Entrant:
    return _load(name, Entrant)


def _module(family: str, name: str) -> ModuleType:
    return import_module(f"pricelearn.simulation.{family}.{name}")


def _require(kind: str, name: str, names: Iterable[str]) -> None:
    if name not in names:
        close = difflib.get_close_matches(str(name), names, n=1)
        hint = f"Did you mean `{close[0]}`? " if close else ""
        raise InputError(f"There is no {kind} `{name}`. {hint}Choose from: {', '.join(names)}.")


def _load(name: str, *kinds: type) -> Any:
    module, _, attribute = name.partition(":")
    if module.endswith(".py") or not all(map(str.isidentifier, f"{module}.{attribute}".split("."))):
        raise InputError(
            f"`{name}` is not `module:name`. For `entrant` in my/file.py, write `my.file:entrant`."
        )
    # An installed command does not look in the working folder. Last, so that it hides no library.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        loaded = import_module(module)
    except ImportError as error:
        raise InputError(
            f"Cannot import `{module}`: {error}. Install what is missing, or run from its folder."
        ) from None
    try:
        found = attrgetter(attribute)(loaded)
    except AttributeError:
        raise InputError(f"{loaded!r} has no `{attribute}`. Check the name after the colon.") from None
    if not isinstance(found, kinds):
        wanted = " or ".join(f"`pricelearn.simulation.{kind.__name__}`" for kind in kinds)
        raise InputError(f"`{name}` is a {type(found).__name__}. Name an instance of {wanted}.")
    return found
