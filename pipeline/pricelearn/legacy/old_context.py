"""Each row's context in format 2: its series' past, and its neighbours' prices."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.features.clock import Clock
from pricelearn.features.encode import Encoder
from pricelearn.features.moving import MovingSums
from pricelearn.features.occasions import Occasions, Place, Usual
from pricelearn.features.shelf_index import Shelves, shelf_of
from pricelearn.features.spillover import CrossPrice, PullForward, log_ratio
from pricelearn.legacy.old_memory import RECENT, Memory, price_terms, remembered
from pricelearn.logs.schema import CATEGORY, SERIES
from pricelearn.register import Register
from pricelearn.scaling import standardise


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
