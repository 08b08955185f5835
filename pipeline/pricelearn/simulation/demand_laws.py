"""Demand that is a truncated normal or a uniform, what it is expected to sell, and random scales for it."""

from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat, PositiveFloat, model_validator
from scipy.special import ndtr, ndtri

from pricelearn.config.section import Section
from pricelearn.simulation.price_experiment import response


class BoundedDemand(Section):
    """A normal law cut to [low, high]; without `mean` and `deviation`, a uniform one."""

    low: NonNegativeFloat = 0
    high: PositiveFloat
    mean: float | None = None
    deviation: PositiveFloat | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.low >= self.high:
            raise ValueError("`low` must be below `high`")
        if (self.mean is None) != (self.deviation is None):
            raise ValueError("give both `mean` and `deviation` for a normal law, or neither for a uniform")
        if self.mean is not None and not self.low <= self.mean <= self.high:
            raise ValueError("`mean` must lie between `low` and `high`")
        return self

    def quantile(self, share: np.ndarray) -> np.ndarray:
        if self.mean is None or self.deviation is None:
            return self.low + share * (self.high - self.low)
        bottom, top = ndtr((np.array([self.low, self.high]) - self.mean) / self.deviation)
        score = ndtri(bottom + share * (top - bottom))
        return np.clip(self.mean + self.deviation * score, self.low, self.high)


def log_uniform(rng: np.random.Generator, low: float, high: float, size: Any = None) -> Any:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def random_units(rng: np.random.Generator) -> tuple[float, float]:
    """A scale of money and one of volume, each over three or four powers of ten."""
    return log_uniform(rng, 0.1, 1000), log_uniform(rng, 1, 1000)


def random_law(mean: float, rng: np.random.Generator) -> BoundedDemand:
    """A deviation from 2% to 100% of the mean, and a bound from 1.5 to 4 times it."""
    high = mean * rng.uniform(1.5, 4)
    return BoundedDemand(high=high, mean=mean, deviation=mean * log_uniform(rng, 0.02, 1))


def truth_columns(laws: tuple[BoundedDemand, ...]) -> dict[str, np.ndarray]:
    """The `true_*` columns that `expected_profit` reads, with one entry for each law; NaN stands for None."""
    return {f"true_{key}": np.array([dict(law)[key] for law in laws], float) for key in dict(laws[0])}


def expected_profit(rows: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    """For each row of an inventory problem's log, whose price experiment scales demand."""
    law = [rows[f"true_{name}"].to_numpy() for name in BoundedDemand.model_fields]
    scale = response(rows, price)
    sales = scale * expected_sales(rows["stock"].to_numpy() / scale, *law)
    lost = scale * expected_sales(np.inf, *law) - sales
    return (price - rows["unit_cost"].to_numpy()) * sales - np.asarray(rows.get("stockout_cost", 0)) * lost


def expected_sales(
    stock: Any, low: Any, high: Any, mean: Any = np.nan, deviation: Any = np.nan
) -> np.ndarray:
    """E min(demand, stock) for a normal law cut to [low, high]; where `mean` is NaN, for a uniform one."""
    cut = np.clip(stock, low, high)
    # Sales are the stock less what is left over, which is the integral of the distribution function.
    bottom, middle, top = ((bound - mean) / deviation for bound in (low, cut, high))
    area = normal_excess(middle) - normal_excess(bottom) - (middle - bottom) * ndtr(bottom)
    normal = deviation * area / (ndtr(top) - ndtr(bottom))
    uniform = (cut - low) ** 2 / (2 * np.where(high > low, high - low, 1))
    return np.minimum(stock, high) - np.where(np.isnan(mean), uniform, normal)


def normal_excess(score: np.ndarray) -> np.ndarray:
    """E max(score + Z, 0) for a standard normal Z."""
    return score * ndtr(score) + np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
