"""Do the demand and propensity models describe rows that they never saw?"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.features.occasions import Occasions
from pricelearn.networks.members import out_of_fold
from pricelearn.policy.pricer import Pricer

_RANKS = 1000
_LEVELS_A_DOUBLING = 64


class Calibration(NamedTuple):
    """Sums, which add up over segments."""

    sales: dict[int, np.ndarray]  # by level of expected sales: the rows, those sales and the actual ones
    ranks: np.ndarray  # how often a logged price had each rank among those expected

    @classmethod
    def of(cls, pricer: Pricer, rows: Occasions, lost: np.ndarray, seed: int) -> "Calibration":
        draw = np.random.default_rng(seed).random(len(rows))
        expected, rank = out_of_fold(pricer, rows, _predict, draw).values()
        sold = rows.sales + np.where(np.isfinite(rows.stock), 0, lost)
        level = np.round(_LEVELS_A_DOUBLING * np.log2(expected.clip(1e-6))).astype(int)
        sales = pd.DataFrame({"rows": 1, "expected": expected, "sold": sold}).groupby(level).sum()
        ranks, _ = np.histogram(rank.clip(0, 1), _RANKS, (0, 1), weights=rows.logged.importance(limit=10))
        return cls(dict(zip(sales.index, sales.to_numpy(), strict=True)), ranks.astype(float))

    def sales_error(self) -> float:
        _, expected, sold = sum(self.sales.values(), np.zeros(3))
        return float(expected / max(sold, 1e-9) - 1)

    def sales_by_decile(self) -> pd.DataFrame:
        levels = pd.DataFrame(self.sales, ["rows", "expected", "sold"]).T.sort_index()
        rows = levels["rows"]
        deciles = levels.groupby(10 * (rows.cumsum() - rows / 2) // rows.sum()).sum()
        return deciles[["expected", "sold"]].div(deciles["rows"], axis=0)

    def rank_distance(self) -> float:
        """The Kolmogorov distance of the prices' ranks from uniform."""
        return float(np.abs(np.cumsum(self.ranks / self.ranks.sum() - 1 / _RANKS)).max())


def _predict(pricer: Pricer, rows: Occasions, draw: np.ndarray) -> dict[str, np.ndarray]:
    demand, unserved = pricer.demand.at(rows).demand_and_lost(rows.price)
    rows = rows.off_deal()
    masses = pricer.propensity.masses(rows)
    logged = np.arange(len(rows)), pricer.propensity.spec.bins.locate(rows.ratio)
    # Spread at random within its bin, the rank is uniform even for discrete prices.
    return {"expected": demand - unserved, "rank": masses.cumsum(axis=1)[logged] - draw * masses[logged]}
