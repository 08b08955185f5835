"""Each row's context: its series' past, and its neighbours' prices. No sale of its period or later enters.

Training, evaluation and `recommend` all get it from here, as columns of their table.
"""

from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.features.clock import Clock
from pricelearn.features.fading import Fading, by_period
from pricelearn.features.memory import RECENT, Memory, Observed, Place, Recalled, price_terms, remembered
from pricelearn.features.noise import Hours
from pricelearn.features.occasions import Occasions, Usual
from pricelearn.features.pilot import Pilot
from pricelearn.features.register import Register
from pricelearn.features.shelves import Shelves, Standing, shelf_of
from pricelearn.features.spillover import Carry, Rivalry, log_ratio
from pricelearn.logs.schema import CATEGORY, SERIES

_PREFIX = "context: "
Columns = dict[str, np.ndarray]


class Context(BaseModel):
    """How to build the context, and all that it keeps of the rows seen so far."""

    clock: Clock
    history: bool
    pilot: Pilot
    memory: Memory
    prices: Fading  # at the decay of borrowing, and never fading
    last_price: Fading = Fading.empty([0.0], 2)
    shelves: Shelves | None
    series: Register = Register(keys=list(SERIES))
    items: Register = Register(keys=["item"])

    def observe(self, table: pd.DataFrame, rows: Occasions) -> "Seen":
        """Go through logged rows in order. `rows` are `table`'s, with no context yet.

        A row that is no later than the latest seen of its series is passed over.
        """
        place, known = self.place(table)
        own, sold = log_ratio(rows.price, rows.reference), known.memory.noise.sold(table)
        fresh = (place.period > known.prices.seen[place.series])[:, None]
        sums = known.prices.scan(place.series, place.period, fresh * price_terms(place, own))
        columns = {"assumed": own, "remembered": remembered(sums, known.prices.decays)[:, 0]}
        columns |= {"previous": known._step_prices(place, rows.price), "series": place.series}
        if known.shelves:
            columns |= known.shelves.standing(table, place, own, known.pilot.curvature, whole=True)._asdict()
            known.shelves = known.shelves.weighing(rows, place.series).after(
                table, rows, place, own, known.prices.seen
            )
        lift = known._with_spillover(rows, table, columns).lift(rows.price)
        found = known.memory.observe(place, sold, known.pilot.effect(rows, lift))
        columns["exposure"] = known.memory.noise.exposure(sold.open_share)
        return Seen(columns | known._past(found.before), known, found)

    def recall(self, table: pd.DataFrame) -> Columns:
        """The context of rows to be priced, from what has been seen."""
        place, known = self.place(table)
        earlier, usual = remembered(known.prices.before(place.series, place.period), known.prices.decays).T
        columns = {
            "assumed": usual,
            "remembered": earlier,
            "previous": known._previous(place),
            "series": place.series,
        }
        if known.shelves:
            columns |= known.shelves.standing(
                table, place, usual, known.pilot.curvature, whole=False
            )._asdict()
        return columns | known._past(known.memory.recall(place))

    def forgetting(self) -> Self:
        """As it was before it saw any row."""
        memory = Memory(noise=self.memory.noise, forecast=self.memory.forecast)
        blank = {name: Fading.empty(getattr(self, name).decays, 2) for name in ("prices", "last_price")}
        return self.model_copy(update={"memory": memory, **blank})

    def tie(self, rows: Occasions, table: pd.DataFrame, columns: Columns) -> Occasions:
        """`rows` with their context."""
        usual = Usual(columns["usual"], columns["usual noise"]) if self.history else None
        rows = replace(
            rows,
            usual=usual,
            hours=Hours(columns.get("exposure", rows.hours.exposure), self.memory.noise.persistence),
        )
        return self._with_spillover(rows, table, columns)

    def inputs(self, rows: Occasions, columns: Columns) -> tuple[Columns, Columns]:
        """What every model may use, and what prices may follow though the pilot sets its effect on demand."""
        recent = {name: columns[name] for name in RECENT if self.history}
        prices = {"remembered": columns["remembered"]} if rows.borrows else {}
        if rows.rivalry:
            recent["share"] = columns["share"]
            prices["shelf"] = rows.rivalry.level(rows.rivalry.share)
        return recent, prices

    def place(self, table: pd.DataFrame) -> tuple[Place, Self]:
        """Each row's numbers, and a copy of this that has room for them."""
        (series, named), (item, items) = self.series.number(table), self.items.number(table)
        size = len(named.names)
        room: dict[str, Any] = {name: getattr(self, name).grown(size) for name in ("prices", "last_price")}
        room |= {"series": named, "items": items, "memory": self.memory.grown(size, len(items.names))}
        return Place(series, item, self.clock.periods(table)), self.model_copy(update=room)

    def _past(self, found: Recalled) -> Columns:
        if not self.history:
            return {}
        noise = self.memory.noise
        with np.errstate(divide="ignore"):
            variance = (1 / found.usual + 1 / noise.shape) / found.seen
        level = {"usual": np.log(found.usual * noise.unit), "usual noise": variance}
        return dict(zip(RECENT, found.recent.T, strict=True)) | level

    def _previous(self, place: Place) -> np.ndarray:
        periods, total = self.last_price.totals[place.series, 0].T
        told = (periods > 0) & (place.period > self.last_price.seen[place.series])
        return total / np.where(told, periods, np.nan)

    def _step_prices(self, place: Place, price: np.ndarray) -> np.ndarray:
        """Each row's previous price, as the rows are added in order."""
        previous, terms = np.empty(len(price)), price_terms(place, price)
        for now in by_period(place.period):
            previous[now] = self._previous(Place(*(part[now] for part in place)))
            self.last_price.add(place.series[now], place.period[now[0]], terms[now])
        return previous

    def _with_spillover(self, rows: Occasions, table: pd.DataFrame, columns: Columns) -> Occasions:
        pilot, carry, rivalry = self.pilot, None, None
        if self.history:
            period = self.clock.periods(table)
            carry = Carry(
                pilot.borrowing.size,
                pilot.borrowing.error,
                pilot.decay,
                columns["series"],
                period,
                columns["remembered"],
            )
        if self.shelves and any(effect.size for effect in self.shelves.switching.values()):
            position, names = pd.factorize(table[CATEGORY], use_na_sentinel=False)
            effects = [self.shelves.switching.get(name, pilot.switching) for name in names]
            size, error = np.array([(effect.size, effect.error) for effect in effects])[position].T
            standing = {name: columns[name] for name in Standing._fields}
            rivalry = Rivalry(size, error, pilot.curvature, shelf_of(table), **standing)
        return replace(rows, carry=carry, rivalry=rivalry, assumed=columns["assumed"])


class Seen(NamedTuple):
    columns: Columns
    latest: Context
    demand: Observed


def with_context(table: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    return table.assign(**{_PREFIX + name: values.astype(np.float32) for name, values in columns.items()})


def context_of(table: pd.DataFrame) -> Columns:
    return {name.removeprefix(_PREFIX): table[name].to_numpy() for name in table if name.startswith(_PREFIX)}


def without_context(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=[_PREFIX + name for name in context_of(table)])
