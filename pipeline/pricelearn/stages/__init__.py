"""One module for each stage, which loads its inputs, calls a step of `learning`, and saves."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pricelearn.stages import (  # noqa: F401
        advise,
        demand,
        evaluate,
        impute,
        ingest,
        policy,
        propensity,
        q_model,
        report,
        simulate,
        split,
        track,
    )
else:

    def __getattr__(name: str) -> object:
        # On first use, so that a stage does not wait for another's libraries.
        if name.startswith("_"):
            raise AttributeError(name)
        return import_module(f"{__name__}.{name}")
