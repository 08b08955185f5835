"""Learn how to turn a segment's clean rows into model inputs, and give every row its context."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.features.clock import Clock
from pricelearn.features.context import Context, context_of, with_context, without_context
from pricelearn.features.effects import Departures, Errors, shelf_gap, switching_by
from pricelearn.features.encode import Encoder
from pricelearn.features.fading import Fading
from pricelearn.features.memory import Memory, Place
from pricelearn.features.noise import Noise, Sold
from pricelearn.features.occasions import Occasions, take
from pricelearn.features.outlook import Outlook
from pricelearn.features.pilot import Pilot, fit_pilot
from pricelearn.features.scaling import fit_scalers
from pricelearn.features.shelves import Shelves, shelf_of
from pricelearn.features.spillover import Rivalry, log_ratio
from pricelearn.logs.schema import CATEGORY, SELL_BY, STOCKOUT_HOURS, Schema
from pricelearn.pools import linked

_PILOT_ROWS = 60_000


class Prepared(NamedTuple):
    table: pd.DataFrame  # with its context
    encoder: Encoder  # whose context has seen no rows
    latest: Context | None  # that context after all of the table


def prepare(
    table: pd.DataFrame, learning: np.ndarray, roles: Schema | Encoder, history: bool, seed: int
) -> Prepared:
    """Only the `learning` rows are fitted on."""
    table = without_context(table)
    known = table if learning.all() else table[learning]
    encoder = Encoder.fit(
        known, roles.numeric, roles.categorical, list(roles.price_keys), list(roles.instruments)
    )
    history = history and "date" in table
    if not history and not {CATEGORY, SELL_BY, STOCKOUT_HOURS} & set(table):
        return Prepared(table, encoder, None)
    rows = encoder.plain(table)
    known_rows = rows if learning.all() else rows.take(learning)
    context = _fit_context(known, known_rows, encoder.sizes, history, seed)
    seen = context.observe(table, rows)
    table = with_context(table, seen.columns)
    return Prepared(table, _widened(encoder, context, table[learning], known_rows), seen.latest)


def _widened(encoder: Encoder, context: Context, table: pd.DataFrame, rows: Occasions) -> Encoder:
    """With the context, and the scales of the inputs that it gives."""
    columns = context_of(table)
    recent, prices = context.inputs(context.tie(rows, table, columns), columns)
    encoder.scalers |= fit_scalers(recent)
    encoder.supply_scalers |= fit_scalers(prices)
    encoder.context = context
    if encoder.clock:
        days = encoder.vocabularies.get("weekday", [])
        codes = [days.index(day) + 1 if day in days else 0 for day in "0123456"]
        weekday = (
            (list(encoder.vocabularies).index("weekday"), codes) if days and encoder.clock.step == 1 else None
        )
        encoder.outlook = Outlook.fit(encoder.encode(table), encoder.clock.periods(table), weekday)
    return encoder


def _fit_context(table: pd.DataFrame, rows: Occasions, sizes: list[int], history: bool, seed: int) -> Context:
    noise = Noise.blank(table)
    blank = Context(
        clock=Clock.fit(table),
        history=history,
        pilot=Pilot(levels={}, numbers=[]),
        memory=Memory(noise=noise, forecast=[]),
        prices=Fading.empty([1.0], 2),
        shelves=None,
    )
    (place, context), sold = blank.place(table), noise.sold(table)
    own, together = log_ratio(rows.price, rows.reference), [place.series, place.item]
    if CATEGORY in table:
        context.shelves = Shelves().weighing(rows, place.series)
        standing, none = context.shelves.standing(table, place, own, 1, whole=True), np.zeros(len(rows))
        rows = replace(rows, rivalry=Rivalry(none, none, 1, shelf_of(table), *standing))
        together = [place.series, shelf_of(table)]
    sample = _whole_series(linked(*together), place.period, seed)
    some = rows.take(sample)
    context.pilot, context.memory = fit_pilot(
        some, sizes, take(place, sample), take(sold, sample), noise, history
    )
    context.prices = Fading.empty([context.pilot.decay, 1.0], 2)
    _tell_apart(context, table, rows, place, sold)
    return context


def _tell_apart(context: Context, table: pd.DataFrame, rows: Occasions, place: Place, sold: Sold) -> None:
    """Give items their own slopes and categories their own switching, from the errors of the common ones."""
    pilot, own = context.pilot, log_ratio(rows.price, rows.reference)
    position, names = pd.factorize(table[CATEGORY].fillna("") if context.shelves else np.zeros(len(rows)))
    if context.shelves:
        context.shelves.switching = dict.fromkeys(names, pilot.switching)
    errors = Errors.of(context.memory, place, sold, context.observe(table, rows).demand)
    price, gap = errors.surprises(np.column_stack([own, shelf_gap(rows.rivalry, own, pilot.curvature)])).T
    if context.shelves:
        found = switching_by(position, pilot.switching, errors, price, gap)
        context.shelves.switching = dict(zip(names, found, strict=True))
        added = np.array([effect.size for effect in found])[position] - pilot.switching.size
        errors = errors._replace(error=errors.error - added * gap)
    pilot.slopes = Departures.of(rows.item, price, errors).size.tolist()


def _whole_series(cluster: np.ndarray, period: np.ndarray, seed: int) -> np.ndarray:
    """Positions of some clusters' rows. Of a cluster that is too large, the latest."""
    rank = np.random.default_rng(seed).permutation(cluster.max() + 1)[cluster]
    return np.sort(np.lexsort((-period, rank))[:_PILOT_ROWS])
