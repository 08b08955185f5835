"""Do the demand and propensity models describe rows that they never saw?"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.checks import Check
from pricelearn.evaluation.diagnostics import Diagnostic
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
        level = np.round(_LEVELS_A_DOUBLING * np.log2(expected.clip(1e-6))).astype(int)
        sales = (
            pd.DataFrame({"rows": 1, "expected": expected, "sold": _sold(rows, lost)}).groupby(level).sum()
        )
        ranks, _ = np.histogram(rank.clip(0, 1), _RANKS, (0, 1), weights=rows.logged.importance(limit=10))
        return cls(dict(zip(sales.index, sales.to_numpy(), strict=True)), ranks.astype(float))

    def sales_by_decile(self) -> pd.DataFrame:
        levels = pd.DataFrame(self.sales, ["rows", "expected", "sold"]).T.sort_index()
        rows = levels["rows"]
        deciles = levels.groupby(10 * (rows.cumsum() - rows / 2) // rows.sum()).sum()
        return deciles[["expected", "sold"]].div(deciles["rows"], axis=0)

    def checks(self) -> Iterator[Diagnostic]:
        _, expected, sold = sum(self.sales.values(), np.zeros(3))
        error = float(expected / max(sold, 1e-9) - 1)
        finding = f"On held-out rows, expected sales differ from actual sales by {error:+.1%}."
        advice = "The gain corrects for this, but expected sales do not. Add features for season or events."
        yield Diagnostic(
            Check.DEMAND_CALIBRATION, "pass" if abs(error) <= 0.1 else "warn", finding, advice, error
        )
        # The Kolmogorov distance of the prices' ranks from uniform.
        distance = float(np.abs(np.cumsum(self.ranks / self.ranks.sum() - 1 / _RANKS)).max())
        near = distance <= 0.1 + 1.36 / np.sqrt(self.ranks.sum())
        finding = f"The chances given to held-out prices are off by at most {100 * distance:.1f} points."
        advice = (
            "Prices may have been set in a new way late in the log, so the held-out gain rests more on the "
            "demand model than on real sales. Add the columns that the prices followed."
        )
        yield Diagnostic(Check.PROPENSITY_CALIBRATION, "pass" if near else "warn", finding, advice, distance)


def misses(pricer: Pricer, rows: Occasions, lost: np.ndarray) -> np.ndarray:
    """The number of rows, and the sums of the squared, absolute and signed errors in their expected sales."""
    miss = out_of_fold(pricer, rows, _expected) - _sold(rows, lost)
    return np.array([len(miss), miss @ miss, np.abs(miss).sum(), miss.sum()])


def _sold(rows: Occasions, lost: np.ndarray) -> np.ndarray:
    """With no stock level, a model expects demand served in full, so `lost` counts as sold."""
    return rows.sales + np.where(np.isfinite(rows.stock), 0, lost)


def _expected(pricer: Pricer, rows: Occasions) -> np.ndarray:
    return np.subtract(*pricer.demand.at(rows).demand_and_lost(rows.price))


def _predict(pricer: Pricer, rows: Occasions, draw: np.ndarray) -> dict[str, np.ndarray]:
    expected, rows = _expected(pricer, rows), rows.off_deal()
    masses = pricer.propensity.masses(rows)
    logged = np.arange(len(rows)), pricer.propensity.spec.bins.locate(rows.ratio)
    # Spread at random within its bin, the rank is uniform even for discrete prices.
    return {"expected": expected, "rank": masses.cumsum(axis=1)[logged] - draw * masses[logged]}
