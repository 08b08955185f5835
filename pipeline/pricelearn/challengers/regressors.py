"""From an entry of `compare.models` to an unfitted regressor, or to an error that says why not."""

import difflib
import sys
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from pricelearn.challengers.formats import check_savable
from pricelearn.config import Compare
from pricelearn.errors import InputError

_METHODS = ("fit", "predict", "get_params")
_REGRESSOR = (
    "Give one such as sklearn.linear_model.Ridge, or derive yours from RegressorMixin and BaseEstimator."
)


def check(settings: Compare) -> None:
    for name, model in settings.models.items():
        regressor = build(name, model, seed=0)
        if name == settings.use:
            check_savable(name, regressor)


def build(name: str, model: Any, seed: int) -> Any:
    """A fresh copy. Where it leaves `random_state` open, it gets `seed`."""
    from sklearn.base import RegressorMixin, clone, is_regressor

    key = f"`compare.models.{name}`"
    if isinstance(model, type):
        raise InputError(f"{key} is a class. Give an instance, as in {model.__name__}().")
    kind = _find(key, model["class"]) if isinstance(model, Mapping) else type(model)
    label = model["class"] if isinstance(model, Mapping) else kind.__name__
    # Before it is called, so that a configuration cannot run just any function.
    if not (isinstance(kind, type) and all(hasattr(kind, method) for method in _METHODS)):
        raise InputError(f"{key}: `{label}` is not a scikit-learn regressor. {_REGRESSOR}")
    try:
        regressor = clone(kind(**model.get("params") or {}) if isinstance(model, Mapping) else model)
        params = regressor.get_params()
        for part in (regressor, *params.values()):
            if hasattr(type(part), "_parameter_constraints") and not isinstance(part, type):
                part._validate_params()  # what scikit-learn would only say in `fit`
    except Exception as error:
        raise InputError(
            f"{key} cannot be set up: {str(error).rstrip('.')}. Mend its `params`, which are the arguments "
            f"of {kind.__name__}."
        ) from None
    tagged = hasattr(regressor, "__sklearn_tags__") and is_regressor(regressor)
    if not (tagged or isinstance(regressor, RegressorMixin)):  # after BaseEstimator, the mixin sets no tag
        raise InputError(f"{key}: `{label}` is not a regressor. {_REGRESSOR}")
    unseeded = [each for each, value in params.items() if each.endswith("random_state") and value is None]
    regressor.set_params(**dict.fromkeys(unseeded, seed % 2**32))
    return regressor


def _find(key: str, path: str) -> Any:
    module, _, name = path.rpartition(".")
    if not module or not all(map(str.isidentifier, path.split("."))):
        raise InputError(f"{key}: `{path}` is not module.Class. Write it as in sklearn.linear_model.Ridge.")
    # An installed command does not look in the working folder. Last, so that it hides no library.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        loaded = import_module(module)
    except Exception as error:  # a module of the user's may raise anything
        raise InputError(
            f"{key}: cannot import `{path}` ({type(error).__name__}: {error}). Check the spelling, install "
            "its package, or run from the folder that holds it."
        ) from None
    if not hasattr(loaded, name):
        close = difflib.get_close_matches(name, dir(loaded), n=1)
        mend = f"Did you mean `{close[0]}`?" if close else "Check the name after the last dot."
        raise InputError(f"{key}: there is no class `{path}`. {mend}")
    return getattr(loaded, name)
