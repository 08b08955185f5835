"""How demand scatters around its mean. Each law draws demand and knows E[min(demand, stock)]."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats


@dataclass(frozen=True)
class GammaPoisson:
    """Whole units, with variance mean + mean^2 / shape."""

    shape: float

    def draw(self, rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
        return rng.poisson(rng.gamma(self.shape, mean / self.shape))

    def quantile(self, chance: np.ndarray | float, mean: np.ndarray) -> np.ndarray:
        return stats.nbinom.ppf(chance, self.shape, self.shape / (self.shape + mean)).astype(int)

    def expected_sales(self, mean: np.ndarray, stock: np.ndarray) -> np.ndarray:
        share = mean / (mean + self.shape)
        exceeds = special.betainc(stock + 1, self.shape, share)
        size_biased = np.where(stock > 0, special.betainc(np.maximum(stock, 1), self.shape + 1, share), 1)
        return mean * (1 - size_biased) + stock * exceeds


@dataclass(frozen=True)
class Gamma:
    """Goods sold by weight."""

    shape: float

    def draw(self, rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
        return rng.gamma(self.shape, mean / self.shape).round(3)

    def expected_sales(self, mean: np.ndarray, stock: np.ndarray) -> np.ndarray:
        cut = stock * self.shape / mean
        return mean * special.gammainc(self.shape + 1, cut) + stock * special.gammaincc(self.shape, cut)


class ShiftedPoisson:
    """One buyer for certain, and a Poisson number more."""

    def draw(self, rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
        return 1 + rng.poisson(mean - 1)

    def expected_sales(self, mean: np.ndarray, stock: np.ndarray) -> np.ndarray:
        rate, spare = mean - 1, np.maximum(stock - 1, 1)
        extra = rate * special.gammaincc(spare, rate) + spare * special.gammainc(spare + 1, rate)
        return np.where(stock <= 1, stock, 1 + extra)


@dataclass(frozen=True)
class CentredGeometric:
    """The mean plus a geometric number of units, less its own mean `scale`."""

    scale: float

    def draw(self, rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
        return (mean - self.scale + rng.geometric(1 / self.scale, mean.shape)).round(6)

    def expected_sales(self, mean: np.ndarray, stock: np.ndarray) -> np.ndarray:
        floor = mean - self.scale
        whole, part = np.divmod(np.maximum(stock - floor, 0), 1)
        beyond = (1 - 1 / self.scale) ** whole
        return np.minimum(stock, floor + self.scale * (1 - beyond) + part * beyond)


Noise = GammaPoisson | Gamma | ShiftedPoisson | CentredGeometric
