"""Do the demand and propensity models describe rows that they never saw?"""

import numpy as np
import pandas as pd

from pricelearn.features.occasions import Occasions
from pricelearn.networks.model import out_of_fold
from pricelearn.policy.pricer import Pricer


def predictions(pricer: Pricer, rows: Occasions, lost: np.ndarray, seed: int) -> pd.DataFrame:
    """What each row sold beside what was expected, and the rank of its price among those expected."""

    def predict(fold: Pricer, chunk: Occasions, draw: np.ndarray) -> dict[str, np.ndarray]:
        demand, unserved = fold.demand.at(chunk).demand_and_lost(chunk.price)
        masses = fold.propensity.masses(chunk)
        logged = np.arange(len(chunk)), fold.propensity.spec.bins.locate(chunk.ratio)
        # Spread at random within its bin, the rank is uniform even for discrete prices.
        return {"expected": demand - unserved, "rank": masses.cumsum(axis=1)[logged] - draw * masses[logged]}

    found = out_of_fold(pricer, rows, predict, np.random.default_rng(seed).random(len(rows)))
    sold = rows.sales + np.where(np.isfinite(rows.stock), 0, lost)
    return pd.DataFrame(found | {"sold": sold, "importance": rows.importance(limit=10)})


def sales_by_decile(rows: pd.DataFrame) -> pd.DataFrame:
    decile = np.argsort(np.argsort(rows["expected"].to_numpy())) * 10 // len(rows)
    return rows[["expected", "sold"]].groupby(decile).mean()


def rank_distance(rows: pd.DataFrame) -> float:
    """The Kolmogorov distance of the prices' ranks from uniform."""
    order = np.argsort(rows["rank"].to_numpy())
    share = rows["importance"].to_numpy(dtype=float)[order].cumsum()
    return float(np.abs(share / share[-1] - rows["rank"].to_numpy()[order]).max())
