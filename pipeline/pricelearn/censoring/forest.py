"""scikit-survival's random survival forest, kept small.

Its trees find the rows whose curves are alike. On a life table's few bins, with leaves that grow with the
data and a capped sample for each tree, its memory does not grow with the log.
"""

import numpy as np
from scipy import sparse

from pricelearn.censoring.life_table import LifeTable, passage

_ROWS_PER_TREE = 6000
_FEATURE_LEVELS = 16
_POOLED_EVENTS = 10.0  # that a leaf needs in a bin, to count for as much as the life table


class Forest:
    def __init__(self, table: LifeTable, trees: int, seed: int) -> None:
        self.table, self.trees, self.seed = table, trees, seed

    def fit(self, features: np.ndarray, value: np.ndarray, censored: np.ndarray) -> "Forest":
        from sksurv.ensemble import RandomSurvivalForest
        from sksurv.util import Surv

        ended, exposure = passage(self.table.edges, value, censored)
        passed = exposure / np.diff(self.table.edges)
        last = np.where(ended.any(axis=1), ended.argmax(axis=1) + 1, passed.sum(axis=1).round())
        told = np.flatnonzero(last > 0)
        sample = min(len(told), _ROWS_PER_TREE)
        # The log-rank test is computed at every distinct feature value, so there are few.
        self.cuts_ = np.quantile(features[told], np.linspace(0, 1, _FEATURE_LEVELS + 1)[1:-1], axis=0)
        self.forest_ = RandomSurvivalForest(
            n_estimators=self.trees,
            min_samples_leaf=max(40, sample // 40),
            max_features=max(2, int(np.sqrt(features.shape[1])) + 1),
            max_samples=sample,
            random_state=self.seed,
            low_memory=True,
        ).fit(self._levels(features[told]), Surv.from_arrays(ended[told].any(axis=1), last[told]))
        members = self._leaves(features).T
        self.events_, self.expected_ = members @ ended, members @ passed * self.table.hazard
        return self

    def hazard(self, features: np.ndarray) -> np.ndarray:
        """Each row's hazard in each bin, shape (rows, bins), from the rows that share its leaves.

        Where those run out it is the life table's. A leaf's own curve would go flat, as if demand went on.
        """
        leaves = self._leaves(features) / self.trees
        events, expected = leaves @ self.events_, leaves @ self.expected_
        return self.table.hazard * (events + _POOLED_EVENTS) / (expected + _POOLED_EVENTS)

    def _leaves(self, features: np.ndarray) -> sparse.csr_array:
        """Ones at each row's leaves, as (rows, all the trees' nodes)."""
        nodes = max(tree.tree_.node_count for tree in self.forest_.estimators_)
        leaf = (self.forest_.apply(self._levels(features)) + nodes * np.arange(self.trees)).ravel()
        starts = np.arange(len(features) + 1) * self.trees
        return sparse.csr_array((np.ones(len(leaf)), leaf, starts), (len(features), nodes * self.trees))

    def _levels(self, features: np.ndarray) -> np.ndarray:
        return (features[:, None, :] > self.cuts_).sum(axis=1, dtype=np.float32)
