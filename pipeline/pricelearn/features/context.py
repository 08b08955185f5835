"""Each row's context: its regular price, its series' earlier prices, and its neighbours'. No sales enter.

Training, evaluation and `recommend` all get it from here, as columns of their table.
"""

from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.features.clock import Clock
from pricelearn.features.moving import Array, MovingSums
from pricelearn.features.occasions import Deal, Lagged, Occasions, Place
from pricelearn.features.shelf_index import Shelves, Standing, shelf_of
from pricelearn.features.spillover import CrossPrice, log_ratio
from pricelearn.logs.regular import STATE, Deals, Regular, has_moved
from pricelearn.logs.schema import DEAL, REGULAR_PRICE, SERIES, TESTED
from pricelearn.pools import Pools, Runs
from pricelearn.register import Register

# Of shoppers' memory of a price, from one period to about twelve. Together they can make a late dip.
DECAYS = [0.0, 0.25, 0.5, 0.75, 0.92]
CHARGED = "asked: charged"  # a table with this column asks about its own prices, deals included
_CURVATURE = 3.0  # of the shelf's index: scanner studies find a substitution elasticity of about 4
_PREFIX, BASELINE = "context: ", "baseline: "  # start the names of these columns, and of the demand model's
_NEVER = -1e6
_EXACT = ("regular", "previous", "today")  # prices, which must keep their cents

Columns = dict[str, np.ndarray]


class Context(BaseModel):
    """How to build the context, and all that it keeps of the rows seen so far. Arrays are by series."""

    clock: Clock
    history: bool  # whether demand may depend on recent periods
    deals: Deals = Deals()
    promotions: dict[int, float] = {}  # the numeric inputs that neighbours may feel, and their usual values
    shelf_size: float = 1  # rows on a shelf, which with no category is all of a location
    spell: list[str] = []  # the keys of `one_price_per` that hold a price for several periods
    regular: Array = np.zeros((0, STATE))
    spells: Array = np.zeros(0)  # a hash of those keys in the latest period
    changed: Array = np.zeros(0)  # the period in which the regular price last did
    changes: MovingSums = MovingSums.empty(DECAYS, 3)  # of the regular price; then of deals and promotions
    shelves: Shelves | None = None
    series: Register = Register(keys=list(SERIES))
    items: Register = Register(keys=["item"])

    @property
    def seen(self) -> np.ndarray:
        """Each series' latest period."""
        return self.changes.seen

    def place(self, table: pd.DataFrame) -> tuple[Place, Self]:
        """Each row's numbers, and a copy of this that has room for them.

        A row that has not sold yet comes after all that its series has sold, whatever its date.
        """
        (series, named), (item, items) = self.series.number(table), self.items.number(table)
        more = len(named.names) - len(self.seen)
        room = {
            "regular": np.vstack([self.regular, np.full((more, STATE), np.nan)]),
            "spells": np.pad(self.spells, (0, more)),
            "changed": np.append(self.changed, np.full(len(named.names) - len(self.changed), _NEVER)),
            "changes": self.changes.grown(len(named.names)),
        }
        known = self.model_copy(update={"series": named, "items": items, **room})
        period = self.clock.periods(table)
        if "sales" not in table and "date" in table:
            period = np.maximum(period, known.seen[series] + 1)
        elif "sales" not in table:
            period = np.full(len(table), known.seen.max(initial=0) + 1)
        return Place(series, item, period), known

    def read(self, table: pd.DataFrame, place: Place) -> Regular:
        """Bring `regular` up to date with the prices that `table` charged."""
        if "date" in table:
            return self.deals.read(table, place.series, place.period, self.regular)
        price, stated, flagged = table.reindex(columns=["price", REGULAR_PRICE, DEAL]).to_numpy(float).T
        return Regular(np.fmax(stated, price), (stated > price) | (flagged > 0), stated)

    def scan(self, table: pd.DataFrame, rows: Occasions) -> tuple[Columns, Self]:
        """The context of `table`, whose plain `rows` these are, and this as it is after them.

        Rows to be priced stand at today's regular price, and are on deal only where the table says so.
        """
        place, known = self.place(table)
        logged, stated = "sales" in table, table.reindex(columns=["current_price", REGULAR_PRICE, DEAL])
        given, regular, flagged = stated.to_numpy(float).T
        off_deal = np.where(flagged > 0, np.nan, rows.price)
        today = _first(given, regular, known.regular[place.series, 0], off_deal)
        if logged or CHARGED in table:
            found, price = known.read(table, place), rows.price
            if logged and self.spell:  # a spell was one decision, made before its first period
                spell = Pools(place.series, *(table[key] for key in self.spell))
                first = spell.max(np.where(place.period == spell.min(place.period), found.before, np.nan))
                given = _first(given, np.where(np.isfinite(first), first, np.nan))
        else:
            regular = _first(today, rows.reference)
            found = Regular(regular, flagged > 0, known.regular[place.series, 0])
            planned = np.where(rows.price < regular, rows.price, regular * np.exp(-self.deals.depth))
            price = np.where(found.deal, planned, regular)
        own, depth = log_ratio(price, rows.reference), np.log(found.price / price)
        columns = place._asdict() | {"regular": found.price, "previous": found.before, "assumed": own}
        columns["today"] = _first(given, found.before) if logged else today
        columns |= {"deal": found.deal, "depth": depth}
        columns["age"] = place.period - known._last_change(found, place, given, logged)
        promoted = rows.inputs.numeric[:, list(self.promotions)] - list(self.promotions.values())
        columns |= known._spells(table, place) | known._lags(found, place, depth, promoted, rows.reference)
        if known.shelves:
            shelves = known.shelves.weighing(rows, place.series) if logged else known.shelves
            columns |= shelves.standing(table, place, own, _CURVATURE, whole=logged)._asdict()
            if logged:
                known.shelves = shelves.after(table, rows, place, own + depth, known.seen)
        if self.shelf_size > 1:
            weight = _cross(table, columns).weight(own) if known.shelves else 1 / self.shelf_size
            felt = (weight * np.vstack([found.deal, depth, promoted.T])).T
            columns |= numbered("neighbours", Pools(shelf_of(table)).sum(felt) - felt)
        return columns, known

    def tie(self, rows: Occasions, table: pd.DataFrame, columns: Columns) -> Occasions:
        """`rows` with their context. How much of it moves demand is for the demand model to say."""
        own, current = columns["assumed"], _first(columns["today"], rows.reference)
        untested = own - _tested(table, rows, own) if "sales" in table else log_ratio(current, rows.reference)
        series, item = columns["series"].astype(int), columns["item"].astype(int)
        place = Place(series, item, columns["period"].astype(float))
        lagged = Lagged(*(stacked(name, columns, len(rows)) for name in Lagged._fields))
        settled = columns["settled"] > 0 if self.spell else rows.for_rules.settled
        return replace(
            rows.with_context(place=place, lagged=lagged, assumed=own, untested=untested),
            current=current,
            deal=Deal(columns["deal"].astype(float), columns["depth"].astype(float)),
            for_rules=rows.for_rules._replace(age=columns["age"], settled=settled),
            cross=_cross(table, columns) if self.shelves else None,
        )

    def _lags(
        self, found: Regular, place: Place, depth: np.ndarray, promoted: np.ndarray, reference: np.ndarray
    ) -> Columns:
        """A moving average of the regular price is the last one, less the changes that have not yet faded."""
        before = _first(found.before, found.price)
        terms = np.column_stack([np.log(found.price / before), depth, found.deal, promoted])
        each = terms / Pools(place.series, place.period).size[:, None]
        sums = self.changes.scan(place.series, place.period, each)
        changes, depths, deals, *others = sums.transpose(2, 0, 1)
        if not self.history:
            return {}
        decays = self.changes.decays
        remembered = log_ratio(before, reference)[:, None] - changes * decays
        promotions = [each[:, -1] * (1 - decays[-1]) for each in others]
        earlier = np.column_stack([depths * np.subtract(1, decays), deals[:, 0], *promotions])
        return numbered("remembered", remembered) | numbered("deals", earlier)

    def _last_change(self, found: Regular, place: Place, given: np.ndarray, logged: bool) -> np.ndarray:
        """The period of each row's last change before it. Logged rows bring `changed` up to date."""
        if not logged:  # a current price that the log never showed was set after the log's end
            unseen = self.seen[place.series] + 1
            since = has_moved(found.before, given) & (place.period > unseen)
            return np.where(since, unseen, self.changed[place.series])
        runs = Runs(place.series, place.period)
        moved = runs.totals(has_moved(found.before, found.price)[:, None].astype(float))[:, 0] > 0
        last = np.empty(len(moved))
        for now in runs.ranks:
            last[now] = self.changed[runs.key[now]]
            self.changed[runs.key[now]] = np.where(moved[now], runs.period[now], last[now])
        return last[runs.cell]

    def _spells(self, table: pd.DataFrame, place: Place) -> Columns:
        if not self.spell:
            return {}
        hashes = pd.util.hash_pandas_object(table[self.spell], index=False).to_numpy()
        name = (hashes >> np.uint64(12)).astype(float)  # few enough bits for a float to hold
        settled, order = self.spells[place.series] == name, np.argsort(place.period, kind="stable")
        settled &= "sales" not in table
        self.spells[place.series[order]] = name[order]
        return {"settled": settled}


def _cross(table: pd.DataFrame, columns: Columns) -> CrossPrice:
    none, standing = np.zeros(len(table)), Standing(*(columns[name] for name in Standing._fields))
    return CrossPrice(none + 1, none, _CURVATURE, shelf_of(table), *standing)


def _tested(table: pd.DataFrame, rows: Occasions, own: np.ndarray) -> np.ndarray:
    """Where a log has only the chance of a random price, the test is its departure from the others' mean."""
    drawn = ~np.isnan(rows.logged.propensity)
    departure = drawn * (own - Pools(rows.series, drawn).mean(own)) if drawn.any() else np.zeros(len(own))
    return _first(table[TESTED].to_numpy(), departure) if TESTED in table else departure


def _first(values: np.ndarray, *others: np.ndarray | float) -> np.ndarray:
    """Row by row, the first that is known."""
    for other in others:
        values = np.where(np.isnan(values), other, values)
    return values


def numbered(name: str, values: np.ndarray) -> Columns:
    return {f"{name} {k}": column for k, column in enumerate(values.T)}


def stacked(name: str, columns: Columns, rows: int) -> np.ndarray:
    found = [values for key, values in columns.items() if key.startswith(f"{name} ")]
    return np.array(found, dtype=np.float32).reshape(len(found), rows).T


def with_context(table: pd.DataFrame, columns: Columns, prefix: str = _PREFIX) -> pd.DataFrame:
    typed = pd.DataFrame(
        {name: values.astype(float if name in _EXACT else np.float32) for name, values in columns.items()},
        table.index,
    ).add_prefix(prefix)
    return pd.concat([table.drop(columns=typed.columns, errors="ignore"), typed], axis=1)


def context_of(table: pd.DataFrame, prefix: str = _PREFIX) -> Columns:
    return {name.removeprefix(prefix): table[name].to_numpy() for name in table if name.startswith(prefix)}


def without_context(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=[name for name in table if name.startswith((_PREFIX, BASELINE))])
