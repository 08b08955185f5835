"""Sales as counts: their step, their rough scatter, and the demand behind a row that was cut short."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from pydantic import BaseModel
from scipy import special

from pricelearn.logs.schema import OPEN_HOURS, STOCKOUT_HOURS

_FITTED_ROWS = 8000
_BOUNDS = [(-1, 1), (-2.3, 5.7), (-1.5, 1.5), (-1.5, 1.5), (-4, 0)]  # log level, shape, profile, persistence
_SELECTIONS = [1.0, 0.85, 0.7, 0.55, 0.4, 0.2, 0.0]
_SLIPS = 5  # rows that may only be mistyped
_LATE = 0.6  # of the period
_EVEN_DAY = 30.0  # the precision of a prior that sales are even over the day
_LAST_MOMENT = 0.99


class Sold(NamedTuple):
    counts: np.ndarray
    stockout: np.ndarray
    open_share: np.ndarray  # of the period, with stock; NaN where the log has no hours


class Hours(NamedTuple):
    """Where the hours out of stock are known, a row is not censored: it was only open for less long."""

    exposure: np.ndarray  # the share of the period's demand that met stock; NaN where it is not known
    persistence: float = 1.0

    @property
    def on_mean(self) -> np.ndarray:
        return np.where(self.exposure > 0, self.exposure, 1)

    @property
    def on_shape(self) -> np.ndarray:
        """Moments of luck do not even out in a short day."""
        return 1 / (self.persistence + (1 - self.persistence) / self.on_mean)

    def lost(self, count: np.ndarray, mean: np.ndarray, shape: np.ndarray | float) -> np.ndarray:
        """The count expected while out of stock, at the day's rate as the sales before it revise that."""
        lasting, passing = self.persistence / shape, 1 / mean + (1 - self.persistence) / shape
        rate = (passing * mean + lasting * count) / (passing + lasting * self.exposure)
        return np.where(self.exposure > 0, (1 - self.exposure) * rate, np.maximum(mean - count, 0))


class Noise(BaseModel):
    """Negative binomial scatter, and how a period's demand is spread over its hours."""

    unit: float
    shape: float = 3.0
    profile: tuple[float, float] = (1.0, 1.0)  # of a Kumaraswamy law; these are even
    persistence: float = 1.0  # the share of the shape's variance that lasts all day, and not for a moment
    rounded_up: bool = False  # whether the hour in which stock ran out counts as out

    @classmethod
    def blank(cls, table: pd.DataFrame) -> "Noise":
        """Sales on a row that was out of stock throughout show that its hours were rounded up."""
        self = cls(unit=sales_unit(table["sales"].to_numpy()))
        sold = self.sold(table)
        self.rounded_up = bool((sold.counts[sold.open_share == 0] > 0).sum() > _SLIPS)
        return self

    def exposure(self, open_share: np.ndarray) -> np.ndarray:
        """The share of demand that comes in the first `open_share` of a period."""
        early, late = self.profile
        return 1 - (1 - open_share**early) ** late

    def sold(self, table: pd.DataFrame) -> Sold:
        counts, share = table["sales"].to_numpy(float) / self.unit, np.full(len(table), np.nan)
        if STOCKOUT_HOURS in table:
            out, open_hours = table[STOCKOUT_HOURS].to_numpy(), table[OPEN_HOURS].to_numpy()
            share = 1 - (out - self.rounded_up * 0.5 * ((out >= 1) & (counts > 0))) / open_hours
        return Sold(counts, table["stockout"].to_numpy(), share)

    def demand(self, sold: Sold, mean: np.ndarray) -> np.ndarray:
        """The expected count demanded, given what was sold."""
        demand, cut = sold.counts.copy(), sold.stockout & np.isnan(sold.open_share)
        if cut.any():
            count, share = sold.counts[cut].clip(2), mean[cut] / (mean[cut] + self.shape)
            reached = special.betainc(count, self.shape, share)
            beyond = mean[cut] * special.betainc(count - 1, self.shape + 1, share) / reached.clip(1e-300)
            demand[cut] = np.maximum(beyond, count)
        if (timed := sold.open_share < 1).any():
            exposure = self.exposure(sold.open_share[timed])
            demand[timed] += Hours(exposure, self.persistence).lost(
                sold.counts[timed], mean[timed], self.shape
            )
        return demand

    def fit(self, sold: Sold, mean: np.ndarray) -> "Noise":
        """By likelihood, around these means.

        Busy days sell out early, which would pass for busy mornings. Allowing for that in full overshoots
        where stock was ordered on knowledge that the log lacks, so it stops at an even day.
        """
        told = np.flatnonzero(sold.open_share != 0)
        told = told[:: len(told) // _FITTED_ROWS + 1]
        sold, mean = Sold(*(part[told] for part in sold)), mean[told]
        hour = sold.open_share[sold.open_share < 1].clip(max=_LAST_MOMENT)
        found = self
        for selection in _SELECTIONS if _sold_out_by_demand(sold, mean) else [0.0] * bool(len(told)):
            found = found._likeliest(sold, mean, hour, selection)
            if found.exposure(hour).sum() >= hour.sum():
                break
        return found

    def _likeliest(self, sold: Sold, mean: np.ndarray, hour: np.ndarray, selection: float) -> "Noise":
        from scipy.optimize import minimize

        def at(point: np.ndarray) -> "Noise":
            shape, *day = np.exp(point[1:]).tolist()
            hours = {"profile": tuple(day[:2]), "persistence": day[2]} if day else {}
            return self.model_copy(update={"shape": shape, **hours})

        def loss(point: np.ndarray) -> float:
            noise = at(point)
            total = noise._log_likelihood(sold, mean * np.exp(point[0])) + selection * noise._log_pace(hour)
            return (_EVEN_DAY * np.square(point[2:4]).sum() / 2 - total) / len(mean)

        start, free = (
            np.log([1, self.shape, *self.profile, self.persistence]),
            slice(None if len(hour) else 2),
        )
        return at(minimize(loss, start[free], bounds=_BOUNDS[free], tol=1e-6).x)

    def _log_likelihood(self, sold: Sold, mean: np.ndarray) -> float:
        hours = Hours(self.exposure(sold.open_share), self.persistence)
        count, mean, shape = sold.counts, mean * hours.on_mean, self.shape * hours.on_shape
        share, cut = mean / (mean + shape), sold.stockout & np.isnan(sold.open_share)
        terms = count * np.log(share) + shape * np.log1p(-share) - special.betaln(count + 1, shape)
        terms -= np.log(count + shape)
        terms[cut] = np.log(special.betainc(count[cut].clip(1e-9), shape[cut], share[cut]).clip(1e-30))
        return float(terms.sum())

    def _log_pace(self, hour: np.ndarray) -> float:
        """What the hours at which stock ran out add to the likelihood, if selling is what emptied it."""
        (early, late), before = self.profile, hour ** self.profile[0]
        return float(
            np.log(early * late * before / hour * (1 - before) ** (late - 1) / self.exposure(hour)).sum()
        )


def _sold_out_by_demand(sold: Sold, mean: np.ndarray) -> bool:
    """Whether busy days run out. One that does so at the very end has then sold more than the others."""
    late, whole = (sold.open_share > _LATE) & (sold.open_share < 1), sold.open_share == 1
    if min(late.sum(), whole.sum()) < 10:
        return False
    pace, hour = sold.counts / mean, sold.open_share[late] - 1
    weights = np.linalg.pinv(np.column_stack([np.ones(len(hour)), hour]))[0]  # of a line's value at the end
    error = np.sqrt(pace[late].var() * (weights @ weights) + pace[whole].var() / whole.sum())
    return bool(weights @ pace[late] - pace[whole].mean() > 3 * error)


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
