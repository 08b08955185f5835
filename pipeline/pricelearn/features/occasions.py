"""Selling occasions as arrays: what every model reads."""

from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from pricelearn.features.spillover import CrossPrice, PullForward, log_ratio
from pricelearn.pools import Pools, linked


class Hours(NamedTuple):
    """Where the hours out of stock are known, a row is not censored: it was only open for less long."""

    exposure: np.ndarray  # the share of the period's demand that met stock; NaN where it is not known
    persistence: float = 1.0

    @property
    def on_mean(self) -> np.ndarray:
        return np.where(self.exposure > 0, self.exposure, 1)

    @property
    def on_shape(self) -> np.ndarray:
        """A day that sold out early has fewer hours of sales, so it is noisier."""
        return 1 / (self.persistence + (1 - self.persistence) / self.on_mean)

    def lost(self, count: np.ndarray, mean: np.ndarray, shape: np.ndarray | float) -> np.ndarray:
        """The count expected while out of stock, at the day's rate as the sales before it revise that."""
        lasting, passing = self.persistence / shape, 1 / mean + (1 - self.persistence) / shape
        rate = (passing * mean + lasting * count) / (passing + lasting * self.exposure)
        return np.where(self.exposure > 0, (1 - self.exposure) * rate, np.maximum(mean - count, 0))


class Place(NamedTuple):
    """Numbers that last from one table to the next."""

    series: np.ndarray
    item: np.ndarray
    period: np.ndarray


class Lagged(NamedTuple):
    """What a row's demand may owe to earlier prices, and to its neighbours. Each is (rows, k)."""

    remembered: np.ndarray  # moving averages of the regular price, as log ratios
    deals: np.ndarray  # moving averages of earlier deals
    neighbours: np.ndarray  # the deals and promotions of the rest of the shelf


class Deal(NamedTuple):
    on: np.ndarray
    depth: np.ndarray  # log of the regular price over the one charged


class Usual(NamedTuple):
    """What earlier sales say of a row's demand, with prices and features taken out."""

    log_level: np.ndarray
    noise: np.ndarray  # its variance


class Season(NamedTuple):
    periods_left: np.ndarray  # this one included; NaN for a row with no sell-by date
    salvage: np.ndarray
    previous: np.ndarray  # the price before this one, where it is known


class Kin(NamedTuple):
    """What ladders and gaps need to know. They hold within one location and date."""

    store: np.ndarray  # a number for those two
    ladder: np.ndarray  # a row that is in none has one to itself
    size: np.ndarray
    chain: np.ndarray  # rows that ladders and gaps join


class Control(NamedTuple):
    """What instruments tell of each logged price, once the features are taken out."""

    hidden: np.ndarray  # what they do not explain either, in units of `spread`; NaN until the price is set
    push: np.ndarray  # what they do explain, in log price
    spread: float
    strength: float  # their F statistic

    @property
    def known(self) -> np.ndarray:
        return np.nan_to_num(self.hidden).clip(-5, 5).astype(np.float32)


class ModelInputs(NamedTuple):
    """What a model may know of a row before its price is set."""

    numeric: np.ndarray  # (rows, k): standardised features and calendar
    recent: np.ndarray  # (rows, r): recent demand
    supply: np.ndarray  # (rows, c): what prices may follow, but the demand model is not free to use
    codes: np.ndarray  # (rows, categories): 0 for a value not seen in training
    calendar: list[int]  # the columns of `numeric` that tell the date
    likely: np.ndarray  # (rows, cases, k): what `numeric` may be, where a feature cannot be foretold

    @property
    def matrix(self) -> np.ndarray:
        """Everything numeric that a price may depend on."""
        return np.hstack([self.numeric, self.recent, self.supply])


class Logged(NamedTuple):
    """How a row's price and sales came to be in the log, and where the row is in the split."""

    stockout: np.ndarray
    hours: Hours
    propensity: np.ndarray
    drift: np.ndarray  # how far earlier periods' ratios lay above what the propensity model expected
    part: np.ndarray
    fold: np.ndarray

    @property
    def typical_propensity(self) -> float:
        """The harmonic mean of the logged propensities."""
        logged = self.propensity[~np.isnan(self.propensity)]
        return float(1 / np.mean(1 / logged)) if len(logged) else 1.0

    def importance(self, limit: float = np.inf, typical: float | None = None) -> np.ndarray:
        """Inverse logged propensities, with mean 1, which undo the logging rule; 1 where none is logged."""
        weight = (typical or self.typical_propensity) / self.propensity
        return np.nan_to_num(weight, nan=1.0).clip(max=limit).astype(np.float32)


class Own(NamedTuple):
    """The shop's own price, from which the basket and the drift are counted."""

    listed: np.ndarray  # as the shop set it
    price: np.ndarray  # moved in proportion to the unit cost since
    units: np.ndarray  # in the basket
    halfway: np.ndarray  # the log of the price at which those are taken, over `price`
    kept: np.ndarray  # whether the row is in a control store
    suspect: np.ndarray  # whether the gate holds its series


class RuleInputs(NamedTuple):
    """What only the user's rules read."""

    min_price: np.ndarray
    max_price: np.ndarray
    competitor: np.ndarray  # its price
    age: np.ndarray  # periods since the regular price last changed
    settled: np.ndarray  # whether `one_price_per` has already set the row's price
    own: Own
    scopes: np.ndarray  # (rows, scopes): whether the row is in each of `policy.scopes`
    kin: Kin | None  # with no ladder and no gap, None


class Surroundings(NamedTuple):
    """What earlier periods and neighbours tell of a row. Prices here are log ratios."""

    place: Place
    lagged: Lagged
    usual: Usual
    assumed: np.ndarray  # the row's own price, as `pull` and `cross` took it
    untested: np.ndarray  # its price, without what a random test added

    @classmethod
    def alone(cls, item: np.ndarray, own: np.ndarray) -> Self:
        """Each row as a series of its own, with no past and no neighbours."""
        rows = len(item)
        nothing = np.zeros((rows, 0), np.float32)
        return cls(
            place=Place(np.arange(rows), item, np.full(rows, np.nan)),
            lagged=Lagged(nothing, nothing, nothing),
            usual=Usual(np.zeros(rows), np.full(rows, np.inf)),
            assumed=own,
            untested=own,
        )


@dataclass(frozen=True)
class Occasions:
    """One entry for each row. Values that a table lacks are NaN, and a missing stock is infinite."""

    item: np.ndarray  # the item's code; 0 without one
    series: np.ndarray
    time: np.ndarray  # days since 1970
    reference: np.ndarray
    has_reference: np.ndarray  # false for a new item whose price scale is a guess
    current: np.ndarray  # today's regular price, from which every limit and hold counts
    price: np.ndarray
    deal: Deal
    sales: np.ndarray
    volume: np.ndarray  # the item's mean sales, a scale for money
    stock: np.ndarray
    unit_cost: np.ndarray
    stockout_cost: np.ndarray
    tax: np.ndarray  # as a share of what the shop keeps of the price
    inputs: ModelInputs
    logged: Logged
    for_rules: RuleInputs
    context: Surroundings
    # What only some logs have.
    control: Control | None = None
    pull: PullForward | None = None
    cross: CrossPrice | None = None
    season: Season | None = None
    group: np.ndarray | None = None  # rows that share a price
    block: np.ndarray | None = None  # rows whose prices are chosen together

    def __len__(self) -> int:
        return len(self.reference)

    def take(self, rows: np.ndarray | slice) -> Self:
        return take(self, rows)

    def with_inputs(self, **changes: Any) -> Self:
        return replace(self, inputs=self.inputs._replace(**changes))

    def with_logged(self, **changes: Any) -> Self:
        return replace(self, logged=self.logged._replace(**changes))

    def with_context(self, **changes: Any) -> Self:
        return replace(self, context=self.context._replace(**changes))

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

    def tied(self) -> Self:
        """With `block` set from the groups, the shelves, the ladders and the gaps."""
        kin = self.for_rules.kin
        found = self.group, self.cross and self.cross.shelf, kin and kin.chain
        ties = [tie for tie in found if tie is not None]
        return replace(self, block=linked(*ties) if ties else None)

    @property
    def informed(self) -> bool:
        """Whether the logged prices tell of hidden causes of demand, which no new price could know."""
        return bool(self.control and not np.isnan(self.control.hidden).all())

    def blind(self) -> Self:
        """The rows as they were before their prices were set."""
        unknown = self.control and self.control._replace(hidden=np.full(len(self), np.nan))
        return replace(self, control=unknown)

    def off_deal(self) -> Self:
        """The rows as they would be at their regular prices."""
        if not self.deal.on.any():
            return self
        depth, none = self.deal.depth, np.zeros(len(self))
        pull = self.pull and self.pull._replace(remembered=self.pull.remembered + depth)
        rows = replace(self, deal=Deal(none, none), pull=pull, price=self.price * np.exp(depth))
        return rows._assuming(self.context.assumed + depth, off_deal=True)

    def lift(self, price: np.ndarray) -> np.ndarray:
        """What other rows' prices add to log demand at `price`, of shape (rows,) or (rows, k)."""
        ties = [tie for tie in (self.pull if self.borrows else None, self.cross) if tie]
        own = log_ratio(price, self.reference) if ties else price
        return sum((tie.lift(own) for tie in ties), np.zeros(price.shape))

    def lasting_lift(self, price: np.ndarray) -> np.ndarray:
        """The same once demand has settled, as (rows, k): only the neighbours' prices then count."""
        own = log_ratio(price.reshape(len(self), -1), self.reference)
        return self.cross.lift(own) if self.cross else np.zeros(own.shape)

    def among(self, price: np.ndarray) -> Self:
        """The rows as they are once every one of them has its `price`."""
        before = self.context.assumed
        own = np.where(price > 0, log_ratio(price, self.reference), before)
        return replace(self._assuming(own), pull=self.pull and self.pull.after(own - before))

    def _assuming(self, own: np.ndarray, off_deal: bool = False) -> Self:
        """With each row's neighbours taking its log ratio to be `own`."""
        cross = self.cross and self.cross.after(self.context.assumed, own, off_deal)
        return replace(self.with_context(assumed=own), cross=cross)

    @property
    def groups(self) -> Pools | None:
        return None if self.group is None else Pools(self.group)

    @property
    def borrows(self) -> bool:
        return bool(self.pull and self.pull.borrowing)

    @property
    def perishable(self) -> np.ndarray:
        return self.season.periods_left > 0 if self.season else np.zeros(len(self), dtype=bool)

    @property
    def ratio(self) -> np.ndarray:
        return self.price / self.reference

    @property
    def scale(self) -> np.ndarray:
        """Baseline revenue, which makes items of different size comparable."""
        return self.reference * self.volume

    def net(self, price: np.ndarray) -> np.ndarray:
        """What the shop keeps of `price` after tax, for shape (rows,) or (rows, prices)."""
        return (price.T / (1 + self.tax)).T

    def profit(self, price: np.ndarray, demand: np.ndarray, lost: np.ndarray) -> np.ndarray:
        """Profit at `price`, shape (rows,) or (rows, prices), when `lost` of `demand` goes unserved."""
        across = (slice(None), *[None] * (price.ndim - 1))
        margin = self.net(price) - self.unit_cost[across]
        return margin * (demand - lost) - self.stockout_cost[across] * lost

    def logged_profit(self, lost: np.ndarray) -> np.ndarray:
        """The surrogate profit (5.11). With no stock level, it is that of demand served in full."""
        profit = self.profit(self.price, self.sales + lost, np.where(np.isfinite(self.stock), lost, 0))
        if not self.season:
            return profit
        written_off = (self.unit_cost - self.season.salvage) * (self.stock - self.sales)
        return profit - np.where(self.season.periods_left == 1, written_off, 0)


def take(value: Any, rows: np.ndarray | slice) -> Any:
    """These rows of every array in a dataclass or named tuple. What is the same for all rows is kept."""
    if is_dataclass(value):
        return replace(value, **{part.name: take(getattr(value, part.name), rows) for part in fields(value)})  # type: ignore[type-var]
    if isinstance(value, list):
        return [take(part, rows) for part in value]
    if isinstance(value, tuple):
        return type(value)(*(take(part, rows) for part in value))
    return value[rows] if getattr(value, "ndim", 0) else value
