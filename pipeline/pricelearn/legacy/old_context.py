"""Each row's context in format 2: its series' demand and prices in earlier periods, and its neighbours'."""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.demand.scatter import Noise, Sold
from pricelearn.features.clock import Clock
from pricelearn.features.encode import Encoder
from pricelearn.features.moving import MovingSums, by_period
from pricelearn.features.occasions import Occasions, Place, Usual, take
from pricelearn.features.shelf_index import Shelves, shelf_of
from pricelearn.features.spillover import CrossPrice, PullForward, log_ratio
from pricelearn.logs.schema import CATEGORY, SERIES
from pricelearn.pools import Pools
from pricelearn.register import Register
from pricelearn.scaling import standardise

HALF_LIVES = (1, 4, 16)  # in periods
DECAYS = [*(0.5 ** (1 / life) for life in HALF_LIVES), 1.0]
RECENT = ["recent 1", "recent 4", "recent 16", "elsewhere 1", "elsewhere 4", "novelty"]
PULL = 1.0  # in rows: how hard a recent mean is drawn to the usual one, which is what makes it fade
_SURPRISE = 8.0  # times the forecast: more is a slip or a one-off, and is remembered as this much
_WEIGHT, _LEVEL, _RELATIVE = range(3)


class Recalled(NamedTuple):
    recent: np.ndarray  # (rows, RECENT): logarithms of demand over its usual level
    usual: np.ndarray  # the mean count so far, with prices and features taken out
    seen: np.ndarray  # the rows behind that mean


class Memory(BaseModel):
    noise: Noise
    forecast: list[float]  # of log demand over its usual level: a weight for each of RECENT, and a constant
    series: MovingSums = MovingSums.empty(DECAYS, 3)
    items: MovingSums = MovingSums.empty(DECAYS, 3)

    def grown(self, series: int, items: int) -> Self:
        return self.model_copy(update={"series": self.series.grown(series), "items": self.items.grown(items)})

    def recall(self, place: Place) -> Recalled:
        own = self.series.before(place.series, place.period)
        others = (self.items.before(place.item, place.period) - own)[:, :2].clip(0)
        seen = own[:, -1, _WEIGHT]
        usual = (own[:, -1, _LEVEL] + 0.5) / np.where(seen > 0, seen, 1)  # half a count keeps it above zero
        here = (own[:, :-1, _LEVEL] / usual[:, None] + PULL) / (own[:, :-1, _WEIGHT] + PULL)
        elsewhere = (others[..., _RELATIVE] + PULL) / (others[..., _WEIGHT] + PULL)
        return Recalled(np.column_stack([np.log(here), np.log(elsewhere), 1 / (1 + seen)]), usual, seen)

    def observe(self, place: Place, sold: Sold, effect: np.ndarray) -> None:
        """Learn the rows in order of period. `effect` is the factor that prices and features put on demand.

        A sold-out row counts as what it is expected to have demanded, given the forecast made before it.
        """
        forecast = np.array(self.forecast)
        weight = sold.tells & (place.period > self.series.seen[place.series])
        for now in by_period(place.period):
            here, sales = take(place, now), take(sold, now)
            before = self.recall(here)
            expected = effect[now] * before.usual * np.exp(before.recent @ forecast[:-1] + forecast[-1])
            expected = np.where(before.seen > 0, expected, sales.counts + 0.5)
            demand = self.noise.demand(sales, expected, np.full(len(now), self.noise.shape))
            level = np.minimum(demand, _SURPRISE * (expected + 1)) / effect[now]
            relative = np.where(before.seen > 0, np.minimum(level / before.usual, _SURPRISE), 1)
            values = weight[now, None] * np.column_stack([np.ones(len(now)), level, relative])
            self.series.add(here.series, here.period[0], values)
            self.items.add(here.item, here.period[0], values)


def price_terms(place: Place, own: np.ndarray) -> np.ndarray:
    """What a row adds to a `MovingSums` of prices. A period counts once, however many rows it has."""
    return np.column_stack([np.ones(len(own)), own]) / Pools(place.series, place.period).size[:, None]


def remembered(sums: np.ndarray, decays: list[float]) -> np.ndarray:
    """The remembered price at each decay, from sums of `price_terms`. At the last, 1, it is the usual price.

    A period that the series lacks is taken at that usual price.
    """
    periods, total = sums[..., 0], sums[..., 1]
    usual = total[:, -1:] / (periods[:, -1:] + 2)  # a new series starts at its reference price
    return usual + (1 - np.array(decays)) * (total - periods * usual)


class Effect(BaseModel):
    size: float = 0.0
    error: float = 0.0


class SizedShelves(Shelves):
    switching: dict[str, Effect] = {}  # by category


class Pilot(BaseModel):
    """A log-linear forecast, which takes prices and features out of past sales."""

    levels: dict[int, int]  # the categories with terms: each one's column of codes, and its size
    numbers: list[int]  # the numeric inputs with terms
    centres: list[float]
    weights: list[float]  # the last is the price's
    slopes: list[float]  # what each item code adds to that
    borrowing: Effect
    decay: float
    switching: Effect
    curvature: float

    def effect(self, rows: Occasions, lift: np.ndarray) -> np.ndarray:
        flags = [rows.inputs.codes[:, [column]] == np.arange(1, size) for column, size in self.levels.items()]
        own, hidden = log_ratio(rows.price, rows.reference), [rows.control.known] if rows.control else []
        numbers = rows.inputs.numeric[:, self.numbers]
        terms = np.column_stack([numbers, *flags, *hidden, own.astype(np.float32)])
        terms = terms - np.array(self.centres or 0, dtype=np.float32)
        slopes = np.pad(self.slopes, (0, rows.item.max()))[rows.item]
        common = terms @ np.array(self.weights, dtype=np.float32)
        return np.exp((common + slopes * terms[:, -1] + lift).clip(-6, 6))


class Context(BaseModel):
    """How to build the context, and all that it keeps of the rows seen so far."""

    clock: Clock
    history: bool
    pilot: Pilot
    memory: Memory
    prices: MovingSums  # at the decay of borrowing, and never fading
    last_price: MovingSums = MovingSums.empty([0.0], 2)
    shelves: SizedShelves | None
    series: Register = Register(keys=list(SERIES))
    items: Register = Register(keys=["item"])

    @property
    def seen(self) -> np.ndarray:
        return self.prices.seen

    def observe(self, table: pd.DataFrame, rows: Occasions) -> Self:
        """After these logged rows. One that is no later than the latest seen of its series is passed over."""
        place, known = self.place(table)
        own, sold = log_ratio(rows.price, rows.reference), known.memory.noise.sold(table)
        fresh = (place.period > known.prices.seen[place.series])[:, None]
        sums = known.prices.scan(place.series, place.period, fresh * price_terms(place, own))
        earlier = remembered(sums, known.prices.decays)[:, 0]
        lift = known.tie(rows, table, place, own, earlier, whole=True).lift(rows.price)
        known.memory.observe(place, sold, known.pilot.effect(rows, lift))
        known.last_price.add(place.series, place.period, price_terms(place, rows.price))
        if known.shelves:
            shelves = known.shelves.weighing(rows, place.series)
            known.shelves = shelves.after(table, rows, place, own, known.seen)
        return known

    def place(self, table: pd.DataFrame) -> tuple[Place, Self]:
        """Each row's numbers, and a copy of this that has room for them."""
        (series, named), (item, items) = self.series.number(table), self.items.number(table)
        size = len(named.names)
        room: dict[str, Any] = {name: getattr(self, name).grown(size) for name in ("prices", "last_price")}
        room |= {"series": named, "items": items, "memory": self.memory.grown(size, len(items.names))}
        return Place(series, item, self.clock.periods(table)), self.model_copy(update=room)

    def previous(self, place: Place) -> np.ndarray:
        periods, total = self.last_price.totals[place.series, 0].T
        told = (periods > 0) & (place.period > self.last_price.seen[place.series])
        return total / np.where(told, periods, np.nan)

    def tie(
        self,
        rows: Occasions,
        table: pd.DataFrame,
        place: Place,
        own: np.ndarray,
        earlier: np.ndarray,
        whole: bool,
    ) -> Occasions:
        """`rows` at their `own` log ratios, tied to the `earlier` ones and to their shelves."""
        pilot, pull, cross = self.pilot, None, None
        if self.history:
            size, error = pilot.borrowing.size, pilot.borrowing.error
            pull = PullForward(size, error, [pilot.decay], [1.0], place.series, place.period, earlier)
        if self.shelves and any(effect.size for effect in self.shelves.switching.values()):
            position, names = pd.factorize(table[CATEGORY], use_na_sentinel=False)
            effects = [self.shelves.switching.get(name, pilot.switching) for name in names]
            sizes, errors = np.array([(effect.size, effect.error) for effect in effects])[position].T
            standing = self.shelves.standing(table, place, own, pilot.curvature, whole)
            cross = CrossPrice(sizes, errors, pilot.curvature, shelf_of(table), *standing)
        return replace(rows.with_context(assumed=own), pull=pull, cross=cross)


class OldEncoder(Encoder):
    context: Context | None = None  # type: ignore[assignment]

    def having_seen(self, table: pd.DataFrame) -> tuple[Self, pd.DataFrame]:
        assert self.context
        return self.model_copy(update={"context": self.context.observe(table, self.plain(table))}), table[:0]

    def _in_context(self, rows: Occasions, table: pd.DataFrame) -> tuple[Occasions, np.ndarray]:
        rows = rows.with_inputs(likely=rows.inputs.likely[:, :0])  # these formats took each feature as given
        if not self.context:
            return rows, np.full(len(rows), np.nan)
        place, known = self.context.place(table)
        earlier, usual = remembered(known.prices.before(place.series, place.period), known.prices.decays).T
        rows = known.tie(rows, table, place, usual, earlier, whole=False)
        # What every model may use, and what prices may follow though the pilot sets its effect on demand.
        recent, prices = dict[str, np.ndarray](), dict[str, np.ndarray]()
        if known.history:
            found, noise = known.memory.recall(place), known.memory.noise
            with np.errstate(divide="ignore"):
                variance = (1 / found.usual + 1 / noise.shape) / found.seen
            rows = rows.with_context(usual=Usual(np.log(found.usual * noise.unit), variance))
            recent.update(zip(RECENT, found.recent.T, strict=True))
        if rows.borrows:
            prices["remembered"] = earlier
        if rows.cross:
            recent["share"], prices["shelf"] = rows.cross.share, rows.cross.level(rows.cross.share)
        numeric = np.hstack([rows.inputs.numeric, standardise(recent, self.scalers, len(rows))])
        supply = np.hstack([rows.inputs.supply, standardise(prices, self.supply_scalers, len(rows))])
        return rows.with_inputs(numeric=numeric, supply=supply), known.previous(place)
