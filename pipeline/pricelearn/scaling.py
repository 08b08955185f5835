"""Numbers on a common scale."""

from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import BaseModel


class Scaler(BaseModel):
    """Standardises one number. Values are held within the range seen, so models never extrapolate."""

    logarithm: bool
    low: float
    high: float
    centre: float
    spread: float
    flag_missing: bool

    @classmethod
    def fit(cls, values: np.ndarray) -> Self | None:
        """None for a column that tells nothing."""
        seen = values[np.isfinite(values)]
        flag_missing = 0 < len(seen) < len(values)
        if not len(seen) or (np.ptp(seen) <= 1e-9 * np.abs(seen).max() and not flag_missing):
            return None
        low, middle, high = np.quantile(seen, [0.001, 0.5, 0.999])
        if low == high:
            low, high = seen.min(), seen.max()
        logarithm = bool(low > 0 and high - middle > 1.5 * (middle - low) > 0)
        seen = np.log(seen.clip(low, high)) if logarithm else seen.clip(low, high)
        spread = seen.std() or 1.0
        return cls(
            logarithm=logarithm,
            low=low,
            high=high,
            centre=seen.mean(),
            spread=spread,
            flag_missing=flag_missing,
        )

    def columns(self, values: np.ndarray) -> Iterator[np.ndarray]:
        missing = ~np.isfinite(values)
        held = values.clip(self.low, self.high)
        standard = ((np.log(held) if self.logarithm else held) - self.centre) / self.spread
        yield np.where(missing, 0, standard.clip(-6, 6))
        if self.flag_missing:
            yield missing


def fit_scalers(numbers: dict[str, np.ndarray]) -> dict[str, Scaler]:
    return {name: scaler for name, values in numbers.items() if (scaler := Scaler.fit(values))}


def standardise(numbers: dict[str, np.ndarray], scalers: dict[str, Scaler], rows: int) -> np.ndarray:
    """Those of `numbers` that have a scaler, in the scalers' order."""
    scalers = {name: scaler for name, scaler in scalers.items() if name in numbers}
    table = np.empty((rows, sum(1 + scaler.flag_missing for scaler in scalers.values())), dtype=np.float32)
    columns = (column for name, scaler in scalers.items() for column in scaler.columns(numbers[name]))
    for position, column in enumerate(columns):
        table[:, position] = column
    return table


def sales_unit(sales: np.ndarray) -> float:
    """The step that sales move in, or for sales that are continuous, a small part of a typical one."""
    positive = np.unique(sales[sales > 0])
    if not len(positive):
        return 1.0
    finest = float(np.quantile(sales[sales > 0], 0.25)) / 50
    for step in sorted({1.0, float(positive[0]), 0.5, 0.25, 0.1, 0.05, 0.01, 0.001}, reverse=True):
        on_lattice = np.allclose(positive / step, np.round(positive / step), rtol=0, atol=1e-3)
        if on_lattice and step >= min(finest, 1):
            return step
    return finest
