"""Selling occasions as arrays: what every model reads."""

from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from pricelearn.features.noise import Hours
from pricelearn.features.spillover import Carry, Rivalry, log_ratio
from pricelearn.pools import Pools


class Usual(NamedTuple):
    """The series' mean demand so far, with prices and features taken out."""

    log_level: np.ndarray
    noise: np.ndarray  # its variance; infinite with no past


class Season(NamedTuple):
    periods_left: np.ndarray  # this one included; NaN for a row with no sell-by date
    salvage: np.ndarray
    previous: np.ndarray  # the price before this one, where it is known


class Control(NamedTuple):
    """What instruments tell of each logged price, once the features are taken out."""

    hidden: np.ndarray  # what they do not explain either, in units of `spread`; NaN until the price is set
    push: np.ndarray  # what they do explain, in log price
    spread: float
    strength: float  # their F statistic

    @property
    def known(self) -> np.ndarray:
        return np.nan_to_num(self.hidden).clip(-5, 5).astype(np.float32)


@dataclass(frozen=True)
class Occasions:
    """One entry for each row. Values that a table lacks are NaN, and a missing stock is infinite."""

    numeric: np.ndarray  # (rows, k): standardised features, calendar and recent demand
    supply: np.ndarray  # (rows, c): what prices may follow, but the demand model is not free to use
    codes: np.ndarray  # (rows, categories): 0 for a value not seen in training
    item: np.ndarray  # the item's code; 0 without one
    reference: np.ndarray
    has_reference: np.ndarray  # false for a new item whose price scale is a guess
    volume: np.ndarray  # the item's mean sales, a scale for money
    current: np.ndarray
    min_price: np.ndarray
    max_price: np.ndarray
    unit_cost: np.ndarray
    stockout_cost: np.ndarray
    stock: np.ndarray
    price: np.ndarray
    sales: np.ndarray
    stockout: np.ndarray
    propensity: np.ndarray
    series: np.ndarray
    time: np.ndarray  # days since 1970
    part: np.ndarray
    fold: np.ndarray
    hours: Hours
    calendar: list[int]  # the columns of `numeric` that tell the date
    control: Control | None = None
    drift: np.ndarray | None = None  # how far earlier periods' ratios lay above what the propensity expected
    # What ties a row to others, where the log has it.
    recent: int = 0  # how many of the last columns of `numeric` come from the context
    usual: Usual | None = None
    carry: Carry | None = None
    rivalry: Rivalry | None = None
    assumed: np.ndarray | None = None  # the row's own log ratio, as those two took it
    season: Season | None = None
    group: np.ndarray | None = None  # rows that share a price
    block: np.ndarray | None = None  # rows whose prices are chosen together

    def __len__(self) -> int:
        return len(self.reference)

    def take(self, rows: np.ndarray | slice) -> Self:
        return take(self, rows)

    def sample(self, limit: int, seed: int) -> np.ndarray:
        """Positions of at most `limit` rows, in order. Rows that are priced together come together."""
        if len(self) <= limit:
            return np.arange(len(self))
        rng = np.random.default_rng(seed)
        if self.block is None:
            return np.sort(rng.choice(len(self), limit, replace=False))
        rank = rng.permutation(self.block.max() + 1)[self.block]
        return np.sort(np.argsort(rank, kind="stable")[:limit])

    def lasting(self, columns: np.ndarray, within: np.ndarray | None = None) -> np.ndarray:
        """Which of these columns never change within a series, or `within` other sets of rows."""
        return (columns == Pools(self.series if within is None else within).first(columns)).all(axis=0)

    def without_stock(self) -> Self:
        """The rows as seen by one who takes sales for demand."""
        unlimited, unknown = np.full(len(self), np.inf), np.full(len(self), np.nan)
        return replace(self, stockout=np.zeros_like(self.stockout), stock=unlimited, hours=Hours(unknown))

    @property
    def informed(self) -> bool:
        """Whether the logged prices tell of hidden causes of demand, which no new price could know."""
        return bool(self.control and not np.isnan(self.control.hidden).all())

    def blind(self) -> Self:
        """The rows as they were before their prices were set."""
        unknown = self.control and self.control._replace(hidden=np.full(len(self), np.nan))
        return replace(self, control=unknown)

    def lift(self, price: np.ndarray) -> np.ndarray:
        """What other rows' prices add to log demand at `price`, of shape (rows,) or (rows, k)."""
        ties = [tie for tie in (self.carry if self.borrows else None, self.rivalry) if tie]
        own = log_ratio(price, self.reference) if ties else price
        return sum((tie.lift(own) for tie in ties), np.zeros(price.shape))

    def among(self, price: np.ndarray) -> Self:
        """The rows as they are once every one of them has its `price`."""
        if self.assumed is None:
            return self
        own = np.where(price > 0, log_ratio(price, self.reference), self.assumed)
        carry = self.carry and self.carry.after(own - self.assumed)
        return replace(
            self, carry=carry, rivalry=self.rivalry and self.rivalry.after(self.assumed, own), assumed=own
        )

    @property
    def groups(self) -> Pools | None:
        return None if self.group is None else Pools(self.group)

    @property
    def borrows(self) -> bool:
        return bool(self.carry and self.carry.borrowing)

    @property
    def perishable(self) -> np.ndarray:
        return self.season.periods_left > 0 if self.season else np.zeros(len(self), dtype=bool)

    @property
    def ratio(self) -> np.ndarray:
        return self.price / self.reference

    @property
    def scale(self) -> np.ndarray:
        """Typical revenue, which makes items of different size comparable."""
        return self.reference * self.volume

    @property
    def inputs(self) -> np.ndarray:
        """Everything numeric that a price may depend on."""
        return np.hstack([self.numeric, self.supply])

    def profit(self, price: np.ndarray, demand: np.ndarray, lost: np.ndarray) -> np.ndarray:
        """Profit at `price`, shape (rows,) or (rows, prices), when `lost` of `demand` goes unserved."""
        across = (slice(None), *[None] * (price.ndim - 1))
        return (price - self.unit_cost[across]) * (demand - lost) - self.stockout_cost[across] * lost

    def logged_profit(self, lost: np.ndarray) -> np.ndarray:
        """The surrogate profit (5.11). With no stock level, it is that of demand served in full."""
        profit = self.profit(self.price, self.sales + lost, np.where(np.isfinite(self.stock), lost, 0))
        if not self.season:
            return profit
        written_off = (self.unit_cost - self.season.salvage) * (self.stock - self.sales)
        return profit - np.where(self.season.periods_left == 1, written_off, 0)

    @property
    def typical_propensity(self) -> float:
        """The harmonic mean of the logged propensities."""
        logged = self.propensity[~np.isnan(self.propensity)]
        return float(1 / np.mean(1 / logged)) if len(logged) else 1.0

    def importance(self, limit: float = np.inf, typical: float | None = None) -> np.ndarray:
        """Inverse logged propensities, with mean 1, which undo the logging rule; 1 where none is logged."""
        weight = (typical or self.typical_propensity) / self.propensity
        return np.nan_to_num(weight, nan=1.0).clip(max=limit).astype(np.float32)


def take(value: Any, rows: np.ndarray | slice) -> Any:
    """These rows of every array in a dataclass or named tuple. What is the same for all rows is kept."""
    if is_dataclass(value):
        return replace(value, **{part.name: take(getattr(value, part.name), rows) for part in fields(value)})  # type: ignore[type-var]
    if isinstance(value, tuple):
        return type(value)(*(take(part, rows) for part in value))
    return value[rows] if getattr(value, "ndim", 0) else value
