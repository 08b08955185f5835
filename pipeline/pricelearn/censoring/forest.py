"""scikit-survival's random survival forest, kept small.

It stores a curve over every distinct value in every node. On a life table's few bins, with leaves that
grow with the data and a capped sample for each tree, its memory does not grow with the log.
"""

import numpy as np

from pricelearn.censoring.life_table import LifeTable

_ROWS_PER_TREE = 6000
_FEATURE_LEVELS = 16


class Forest:
    def __init__(self, table: LifeTable, trees: int, seed: int) -> None:
        self.table, self.trees, self.seed = table, trees, seed

    def fit(self, features: np.ndarray, value: np.ndarray, censored: np.ndarray) -> "Forest":
        from sksurv.ensemble import RandomSurvivalForest
        from sksurv.util import Surv

        last, ended = self.table.outcomes(value, censored)
        told = np.flatnonzero(last >= 0)
        sample = min(len(told), _ROWS_PER_TREE)
        # The log-rank test is computed at every distinct feature value, so there are few.
        self.cuts_ = np.quantile(features[told], np.linspace(0, 1, _FEATURE_LEVELS + 1)[1:-1], axis=0)
        self.forest_ = RandomSurvivalForest(
            n_estimators=self.trees,
            min_samples_leaf=max(40, sample // 40),
            max_features=max(2, int(np.sqrt(features.shape[1])) + 1),
            max_samples=sample,
            random_state=self.seed,
        ).fit(self._levels(features[told]), Surv.from_arrays(ended[told], last[told] + 1.0))
        return self

    def hazard(self, features: np.ndarray) -> np.ndarray:
        """Each row's hazard in each bin, shape (rows, bins)."""
        bins = np.arange(len(self.table.hazard)) + 1
        known = np.searchsorted(self.forest_.unique_times_, bins, side="right")
        curves = self.forest_.predict_survival_function(self._levels(features), return_array=True)
        survival = np.column_stack([np.ones(len(features)), curves])[:, [0, *known]]
        hazard = -np.diff(np.log(survival.clip(1e-12)), axis=1)
        # A leaf's curve goes flat where the leaf runs out of rows, which is no sign that demand goes on.
        return np.maximum(hazard, self.table.hazard / 2)

    def _levels(self, features: np.ndarray) -> np.ndarray:
        return (features[:, None, :] > self.cuts_).sum(axis=1, dtype=np.float32)
