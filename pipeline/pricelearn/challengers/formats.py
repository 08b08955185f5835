"""A fitted regressor as bytes that hold no code: LightGBM's text, or a skops file of types listed here."""

import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pricelearn.errors import InputError

_LIGHTGBM = b"tree\n"  # how its text begins
# What fitted trees, linear models and networks hold. skops itself trusts arrays and sklearn's estimators.
_TRUSTED = [
    "sklearn._loss.loss.HalfTweedieLoss",
    "sklearn._loss.loss.HalfTweedieLossIdentity",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
    "sklearn.neural_network._stochastic_optimizers.SGDOptimizer",
    "sklearn.tree._tree.Tree",
    "numpy.dtype",
]


def check_savable(name: str, regressor: Any) -> None:
    """Some classes hold a function only once they are fitted, so it is tried on a few made-up rows."""
    if _is_lightgbm(regressor):
        return
    dump(name, regressor)
    inputs = pd.DataFrame(np.random.default_rng(0).random((60, 3)), columns=["price_ratio", "price", "x0"])
    with warnings.catch_warnings(action="ignore"), suppress(Exception):  # the real fit will say what is wrong
        regressor.fit(inputs, 1 + inputs["x0"])
    dump(name, regressor)


def dump(name: str, regressor: Any) -> bytes:
    if _is_lightgbm(regressor):
        return getattr(regressor, "booster_", regressor).model_to_string().encode()
    import skops.io

    try:
        data = skops.io.dumps(regressor)
        unlisted = sorted(set(skops.io.get_untrusted_types(data=data)) - set(_TRUSTED))
    except Exception:  # as for an object of a compiled library
        unlisted = [type(regressor).__name__]
    if unlisted:
        raise InputError(
            f"`compare.use` names `{name}`, but a saved policy holds no code, and `{unlisted[0]}` has no "
            "safe format. Use lightgbm.LGBMRegressor, or scikit-learn's own trees, ensembles or linear "
            "models. Or remove `compare.use`, and it is only compared."
        )
    return data


def load(data: bytes) -> Any:
    """Something with the regressor's `predict`."""
    if data.startswith(_LIGHTGBM):
        import lightgbm

        return lightgbm.Booster(model_str=data.decode())
    import skops.io

    return skops.io.loads(data, trusted=_TRUSTED)


def _is_lightgbm(regressor: Any) -> bool:
    """Not a subclass, whose own methods the text would lose."""
    kind = type(regressor)
    return kind.__module__.startswith("lightgbm.") and kind.__name__ in ("LGBMRegressor", "Booster")
