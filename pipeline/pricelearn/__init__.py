"""Prices, and an honest estimate of their gain, from a sales log with stock-outs."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pricelearn.errors import InputError

if TYPE_CHECKING:
    from pricelearn.api import PriceLearner, lost_demand
    from pricelearn.benchmark import Benchmark

__all__ = ["Benchmark", "InputError", "PriceLearner", "lost_demand"]


def __getattr__(name: str) -> Any:
    # On first use, so that `pricelearn --help` does not wait for torch.
    if name not in __all__:
        raise AttributeError(f"module 'pricelearn' has no attribute {name!r}")
    return getattr(import_module("pricelearn.benchmark" if name == "Benchmark" else "pricelearn.api"), name)
