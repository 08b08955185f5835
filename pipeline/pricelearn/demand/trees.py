"""Boosted trees for the baseline: whatever the linear terms leave, by everything but the regular price."""

from functools import lru_cache
from typing import Any, Self

import numpy as np
from pydantic import BaseModel

_ROWS = 150_000
_ROUNDS = 70
_LEAF_ROWS, _LEAF_WITNESSES = 40, 10
_SETTINGS = {
    "objective": "poisson",
    "learning_rate": 0.08,
    "num_leaves": 24,
    "lambda_l2": 30,
    "feature_fraction": 0.6,
    "cat_smooth": 50,
    "max_bin": 63,
    "boost_from_average": False,
    "poisson_max_delta_step": 0.1,
    "force_col_wise": True,
    "deterministic": True,
    "num_threads": 1,
    "verbose": -1,
}


class Trees(BaseModel):
    models: list[str] = []  # LightGBM's text, one for each fold; none where trees do not help
    trust: float = 1.0

    @classmethod
    def fit(
        cls,
        inputs: np.ndarray,
        codes: int,
        ratio: np.ndarray,
        weight: np.ndarray,
        fold: np.ndarray,
        together: float,
        seed: int,
    ) -> Self:
        """`ratio` is demand over its forecast. The last `codes` inputs are categories.

        An item has `together` rows in a period. They are not independent, so they count once.
        """
        import lightgbm

        some = np.sort(np.random.default_rng(seed).permutation(len(ratio))[:_ROWS])
        fold, categories = fold[some], list(range(inputs.shape[1] - codes, inputs.shape[1]))
        data = lightgbm.Dataset(
            inputs[some], ratio[some], weight=weight[some], categorical_feature=categories
        )
        folds = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in np.unique(fold)]
        leaf = max(_LEAF_ROWS, int(_LEAF_WITNESSES * together * len(some) / len(ratio)))
        settings = _SETTINGS | {"min_data_in_leaf": leaf, "seed": seed}
        found: Any = lightgbm.cv(settings, data, _ROUNDS, folds, return_cvbooster=True)
        self = cls(models=[each.model_to_string() for each in found["cvbooster"].boosters])
        told = self.predict(inputs[some], fold)
        # Each fold's trees foretell only a share of what they claim. Their average is steadier than any one.
        share = (weight[some] * told) @ (ratio[some] - 1) / ((weight[some] * told) @ np.expm1(told) + 1e-12)
        self.trust = float(np.clip(2 * share, 0, 1))
        return self

    def predict(self, inputs: np.ndarray, fold: np.ndarray | None = None) -> np.ndarray:
        """In log demand: by the trees that never saw the row's `fold`, or else by all of them."""
        total, count = np.zeros(len(inputs)), np.zeros(len(inputs))
        for number, text in enumerate(self.models):
            own = slice(None) if fold is None else (fold == number) | (fold >= len(self.models))
            if len(some := inputs[own]):
                total[own] += _booster(text).predict(some, raw_score=True, num_threads=1)
                count[own] += 1
        return self.trust * total / count.clip(1)


@lru_cache(maxsize=64)
def _booster(text: str) -> Any:
    import lightgbm

    return lightgbm.Booster(model_str=text)
