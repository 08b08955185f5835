"""Sales as counts: their step, their scatter, and the demand behind a row that was cut short."""

from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel
from scipy import special

from pricelearn.demand.counts import MAX_SHAPE, MIN_SHAPE, at_least, expected_lost, log_likelihood
from pricelearn.features.occasions import Hours, take
from pricelearn.logs.schema import OPEN_HOURS, STOCKOUT_HOURS
from pricelearn.networks.stack import tensor
from pricelearn.scaling import sales_unit

TAIL = "imputed: tail"  # a column: each sold-out row lost this multiple of what the law alone would say
_FITTED_ROWS = 8000
# Log level, log shape, its growth, a deal's effect on it; then the logs of the profile and the persistence.
_BOUNDS = [(-1, 1), (-2.3, 7), (-1, 1), (-3, 3), (-1.5, 1.5), (-1.5, 1.5), (-4, 0)]
_PRECISIONS = np.array([0, 0, 10, 1, 30, 30, 0])  # of priors that the shape is constant and the day even
_OTHER_TAIL, _RESHAPED = 0.1, np.geomspace(0.4, 2.5, 7)  # the least departure; multiples of the shape
_REACH = 3.0  # in log demand: beyond it, the shape stops following the mean
_SLIPS = 5  # rows that may only be mistyped
_LATE = 0.6  # of the period
_LAST_MOMENT = 0.99


class Sold(NamedTuple):
    counts: np.ndarray
    stockout: np.ndarray
    open_share: np.ndarray  # of the period, with stock; NaN where the log has no hours
    tail: np.ndarray | float = 1.0

    @property
    def tells(self) -> np.ndarray:
        """A row with nothing on offer says nothing of demand."""
        return np.where(np.isnan(self.open_share), ~self.stockout | (self.counts > 0), self.open_share > 0)

    @property
    def censored(self) -> np.ndarray:
        return self.stockout & np.isnan(self.open_share)


class Errors(NamedTuple):
    """What each row says of its own log mean: the step to its best value, and the precision of that."""

    step: np.ndarray
    information: np.ndarray

    @property
    def score(self) -> np.ndarray:
        return self.step * self.information


class Noise(BaseModel):
    """Negative binomial scatter, and how a period's demand is spread over its hours."""

    unit: float  # what one count stands for, so that fractional sales are counts too
    shape: float = 3.0
    centre: float = 0.0  # the log mean at which that holds
    growth: float = 0.0  # of the log shape with the log mean
    on_deal: float = 0.0
    profile: tuple[float, float] = (1.0, 1.0)  # of a Kumaraswamy law; these are even
    persistence: float = 1.0  # the share of the shape's variance that lasts all day, and not for a moment
    reshaped: float = 1.0  # a multiple of the shape, for what a stock sells: see `selling`
    rounded_up: bool = False  # whether the hour in which stock ran out counts as out

    @classmethod
    def blank(cls, table: pd.DataFrame) -> Self:
        """Sales on a row that was out of stock throughout show that its hours were rounded up."""
        self = cls(unit=sales_unit(table["sales"].to_numpy()))
        sold = self.sold(table)
        self.rounded_up = bool((sold.counts[sold.open_share == 0] > 0).sum() > _SLIPS)
        self.centre = float(np.log(sold.counts + 0.5).mean())
        return self

    def shapes(self, log_mean: np.ndarray, deal: np.ndarray, doubt: np.ndarray) -> np.ndarray:
        """With the `doubt` about a young series' level as more scatter."""
        log = self.growth * (log_mean - self.centre).clip(-_REACH, _REACH) + self.on_deal * deal
        return (1 / (np.exp(doubt - log) / self.shape + np.expm1(doubt))).clip(MIN_SHAPE, MAX_SHAPE)

    def exposure(self, open_share: np.ndarray) -> np.ndarray:
        """The share of demand that comes in the first `open_share` of a period."""
        early, late = self.profile
        return 1 - (1 - open_share**early) ** late

    def hours(self, sold: Sold) -> Hours:
        return Hours(self.exposure(sold.open_share), self.persistence)

    def sold(self, table: pd.DataFrame) -> Sold:
        counts, share = table["sales"].to_numpy(float) / self.unit, np.full(len(table), np.nan)
        if STOCKOUT_HOURS in table:
            out, open_hours = table[STOCKOUT_HOURS].to_numpy(), table[OPEN_HOURS].to_numpy()
            share = 1 - (out - self.rounded_up * 0.5 * ((out >= 1) & (counts > 0))) / open_hours
        tail = table[TAIL].to_numpy() if TAIL in table else np.ones(len(table))
        return Sold(
            counts, table["stockout"].to_numpy() & (tail > 0), np.where(tail > 0, share, np.nan), tail
        )

    def demand(self, sold: Sold, mean: np.ndarray, shape: np.ndarray) -> np.ndarray:
        """The expected count demanded, given what was sold."""
        demand, cut = sold.counts.copy(), sold.censored
        if cut.any():
            count, share = sold.counts[cut].clip(1 + 1e-9), mean[cut] / (mean[cut] + shape[cut])
            reached = at_least(count, mean[cut], shape[cut])
            beyond = mean[cut] * special.betainc(count - 1, shape[cut] + 1, share) / reached.clip(1e-300)
            demand[cut] = np.maximum(beyond, count)
        if (timed := sold.open_share < 1).any():
            demand[timed] += take(self.hours(sold), timed).lost(sold.counts[timed], mean[timed], shape[timed])
        return demand

    def shown(
        self, sold: Sold, mean: np.ndarray, shape: np.ndarray, errors: Errors
    ) -> tuple[np.ndarray, np.ndarray]:
        """The demand that each row points to, and the share of a whole row that it counts for.

        A row that sold out far below its forecast says next to nothing. Counted in full, at its expected
        demand, it would confirm that forecast, however high.
        """
        cut = sold.censored
        weight = np.where(cut, errors.information * (1 / mean + 1 / shape), sold.tells)
        # A tail below 1 can step below zero, where a row has almost no information.
        return np.where(cut, mean * (1 + errors.step).clip(0), self.demand(sold, mean, shape)), weight

    def errors(self, sold: Sold, mean: np.ndarray, shape: np.ndarray) -> Errors:
        """By the censored likelihood."""
        hours, cut, demand = self.hours(sold), sold.censored, self.demand(sold, mean, shape)
        mean, shape = mean * hours.on_mean, shape * hours.on_shape
        damping = shape / (shape + mean)
        score, information = (np.where(cut, demand, sold.counts) - mean) * damping, mean * damping
        told = score * (score - (sold.counts - mean) * damping)  # minus the curvature of the log tail
        information = np.where(cut, told.clip(score / 2, information), information).clip(1e-9)
        # A row that sold out far too early says nothing, however it was imputed.
        score += ((sold.tail - 1) * cut * (demand - sold.counts) * damping).clip(-information, information)
        return Errors(score / information * sold.tells, information * sold.tells)

    def fit(self, sold: Sold, mean: np.ndarray, deal: np.ndarray, doubt: np.ndarray) -> "Noise":
        """By likelihood, around these means.

        Busy days sell out early, which would pass for busy mornings. Allowing for that in full overshoots
        where stock was ordered on knowledge that the log lacks, so it stops at an even day.
        """
        from scipy.optimize import minimize

        told = np.flatnonzero(sold.tells)
        told = told[np.random.default_rng(0).permutation(len(told))[:_FITTED_ROWS]]
        sold, mean, deal, doubt = take(sold, told), mean[told], deal[told], doubt[told]
        hour = sold.open_share[sold.open_share < 1].clip(max=_LAST_MOMENT)
        free, selected = slice(None if len(hour) else 4), _sold_out_by_demand(sold, mean)

        def at(point: np.ndarray) -> "Noise":
            _, log_shape, growth, on_deal, *day = point.tolist()
            update = {"shape": float(np.exp(log_shape)), "growth": growth, "on_deal": on_deal}
            if day:
                update |= {"profile": tuple(np.exp(day[:2]).tolist()), "persistence": float(np.exp(day[2]))}
            return self.model_copy(update=update)

        def loss(point: np.ndarray) -> float:
            noise = at(point)
            hours, shape = noise.hours(sold), noise.shapes(np.log(mean), deal, doubt)
            expected = mean * np.exp(point[0]) * hours.on_mean
            each = log_likelihood(sold.counts, expected, shape * hours.on_shape, sold.censored).clip(-30)
            pace = noise._log_pace(hour) if selected else 0
            return (_PRECISIONS[free] @ point**2 / 2 - each.sum() - pace) / len(mean)

        day = np.log([*self.profile, self.persistence])
        start = np.array([0, np.log(self.shape), self.growth, self.on_deal, *day])
        even = {"type": "ineq", "fun": lambda point: np.mean(1 - hour / at(point).exposure(hour))}
        limits = {"bounds": _BOUNDS[free], "constraints": [even] if selected else []}
        return at(minimize(loss, start[free], method="SLSQP", tol=1e-5, **limits).x)

    def selling(
        self, sold: Sold, stock: np.ndarray, mean: np.ndarray, deal: np.ndarray, doubt: np.ndarray
    ) -> "Noise":
        """Where the imputation found another tail, with the shape at which these means sell what was sold."""
        some = np.flatnonzero(np.isfinite(stock) & np.isnan(sold.open_share))
        tail = np.broadcast_to(sold.tail, len(stock))[some][sold.censored[some]]
        if not len(tail) or abs(tail.mean() - 1) < _OTHER_TAIL:
            return self
        mean, shapes = mean[some], self.shapes(np.log(mean), deal, doubt)[some]
        lost = (expected_lost(*map(tensor, (mean, k * shapes, stock[some] / self.unit))) for k in _RESHAPED)
        sales = [mean.sum() - float(each.sum()) for each in lost]
        multiple = float(np.interp(sold.counts[some].sum(), sales, _RESHAPED))
        return self.model_copy(update={"reshaped": multiple})

    def _log_pace(self, hour: np.ndarray) -> float:
        """What the hours at which stock ran out add to the likelihood, if selling is what emptied it."""
        (early, late), before = self.profile, hour ** self.profile[0]
        pace = early * late * before / hour * (1 - before) ** (late - 1) / self.exposure(hour)
        return float(np.log(pace).sum())


def _sold_out_by_demand(sold: Sold, mean: np.ndarray) -> bool:
    """Whether busy days run out. One that does so at the very end has then sold more than the others."""
    late, whole = (sold.open_share > _LATE) & (sold.open_share < 1), sold.open_share == 1
    if min(late.sum(), whole.sum()) < 10:
        return False
    pace, hour = sold.counts / mean, sold.open_share[late] - 1
    weights = np.linalg.pinv(np.column_stack([np.ones(len(hour)), hour]))[0]  # of a line's value at the end
    error = np.sqrt(pace[late].var() * (weights @ weights) + pace[whole].var() / whole.sum())
    return bool(weights @ pace[late] - pace[whole].mean() > 3 * error)
