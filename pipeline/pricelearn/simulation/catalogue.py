"""Every source by name."""

import difflib
from importlib import import_module

from pricelearn.errors import InputError
from pricelearn.simulation.source import Source

# Each of these subpackages has a `SOURCES` mapping in its `sources` module.
_FAMILIES = ("markets", "allocation", "resolve", "two_sided", "upgrading", "dual_sourcing", "assortment")


def all_sources() -> dict[str, Source]:
    modules = (import_module(f"pricelearn.simulation.{family}.sources") for family in _FAMILIES)
    return {name: source for module in modules for name, source in module.SOURCES.items()}


def find_source(name: str) -> Source:
    sources = all_sources()
    if name not in sources:
        close = difflib.get_close_matches(name, sources, n=1)
        hint = f"Did you mean `{close[0]}`? " if close else ""
        raise InputError(f"There is no source `{name}`. {hint}Choose from: {', '.join(sources)}.")
    return sources[name]
