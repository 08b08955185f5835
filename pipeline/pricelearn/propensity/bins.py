"""Cut the logged price ratios into bins, giving each popular price a bin of its own."""

from typing import Self

import numpy as np
from pydantic import BaseModel

_CUTS = 18
_POPULAR = 0.03
_ROUNDING = 0.006  # prices this close to a popular one are that price, rounded to a coin


class Bins(BaseModel):
    centres: list[float]
    lows: list[float]  # the least and greatest ratio logged in each bin
    highs: list[float]
    popular: list[int]

    @classmethod
    def fit(cls, ratio: np.ndarray) -> Self:
        ratio = np.sort(ratio)
        values, counts = np.unique(ratio.round(3), return_counts=True)
        most = np.argsort(-counts, kind="stable")[:4]
        popular = values[most[counts[most] >= _POPULAR * len(ratio)]]
        shares = np.linspace(0.002, 0.998, _CUTS)
        quantiles = np.quantile(ratio, shares)
        cuts = np.append(quantiles, np.linspace(quantiles[0], quantiles[-1], _CUTS))
        cuts = cuts[(np.abs(cuts[:, None] / popular.clip(1e-9) - 1) > _ROUNDING).all(axis=1)]
        cuts = np.concatenate([cuts, popular * (1 - _ROUNDING), popular * (1 + _ROUNDING)])
        groups = [group for group in np.split(ratio, np.unique(np.searchsorted(ratio, cuts))) if len(group)]
        self = cls(
            centres=[group.mean() for group in groups],
            lows=[group[0] for group in groups],
            highs=[group[-1] for group in groups],
            popular=[],
        )
        self.popular = np.unique(self.locate(popular)).tolist()
        return self

    @property
    def cuts(self) -> np.ndarray:
        return (np.array(self.highs[:-1]) + np.array(self.lows[1:])) / 2

    def locate(self, ratio: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.cuts, ratio)
