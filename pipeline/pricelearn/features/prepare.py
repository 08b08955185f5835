"""Learn how to turn a segment's clean rows into model inputs, and give every row its context."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pricelearn.features.clock import Clock
from pricelearn.features.context import DECAYS, Context, with_context, without_context
from pricelearn.features.encode import Encoder
from pricelearn.features.moving import MovingSums
from pricelearn.features.occasions import Occasions
from pricelearn.features.outlook import FeatureForecast
from pricelearn.features.partition import series_of
from pricelearn.features.shelf_index import Shelves, shelf_of
from pricelearn.logs.regular import Deals
from pricelearn.logs.schema import CATEGORY, Schema
from pricelearn.pools import Pools


class Prepared(NamedTuple):
    table: pd.DataFrame  # with its context
    encoder: Encoder  # whose context has seen all of the table


def prepare(
    table: pd.DataFrame,
    learning: np.ndarray,
    roles: Schema | Encoder,
    history: bool,
    infer_deals: bool = True,
) -> Prepared:
    """Only the `learning` rows are fitted on."""
    table = without_context(table)
    known, dated = table if learning.all() else table[learning], "date" in table
    context = Context(clock=Clock.fit(known), history=history and dated)
    place, blank = context.place(known)
    if dated:
        blank.deals = Deals.fit(known, place.series, place.period, context.clock.step, infer_deals)
        if "date" not in roles.price_keys:
            blank.spell = [key for key in roles.price_keys if _changes(known, key)]
    regular = known.assign(price=blank.place(known)[1].read(known, place).price)
    price_keys, instruments = list(roles.price_keys), list(roles.instruments)
    encoder = Encoder.fit(regular, roles.numeric, roles.categorical, price_keys, instruments)
    encoder.gaps, encoder.priors = roles.gaps, roles.priors if isinstance(roles, Encoder) else {}
    if roles.instruments:
        encoder.fit_first_stage(known)
    rows = encoder.plain(table)
    seen = rows if learning.all() else rows.take(learning)
    if CATEGORY in table:
        blank.shelves = Shelves().weighing(seen, place.series)
    if dated and "item" in table:
        blank.shelf_size = float(Pools(shelf := shelf_of(known)).size.mean())
        blank.promotions = _promotions(encoder, seen, shelf)
        blank.changes = MovingSums.empty(DECAYS, 3 + len(blank.promotions), len(blank.seen))
    if encoder.clock:
        encoder.forecast = FeatureForecast.fit(seen, place.period, _weekday(encoder))
    columns, encoder.context = blank.scan(table, rows)
    return Prepared(with_context(table, columns), encoder)


def _changes(table: pd.DataFrame, key: str) -> bool:
    """Whether most series move on to other values of `key`, as they do of a month and do not of a zone."""
    return bool(table[key].groupby(series_of(table)).nunique().median() > 1)


def _promotions(encoder: Encoder, rows: Occasions, shelf: np.ndarray) -> dict[int, float]:
    """The features that come and go, and for some of a shelf's items and not others."""
    apart = ~rows.lasting(rows.inputs.numeric) & ~rows.lasting(rows.inputs.numeric, Pools(shelf).number)
    own = [k for k, name in enumerate(encoder.columns) if name.startswith("feature ") and apart[k]]
    return {k: float(np.median(rows.inputs.numeric[:, k])) for k in own}


def _weekday(encoder: Encoder) -> tuple[int, list[int]] | None:
    days = encoder.vocabularies.get("weekday", [])
    if not (days and encoder.clock and encoder.clock.step == 1):
        return None
    codes = [days.index(day) + 1 if day in days else 0 for day in "0123456"]
    return list(encoder.vocabularies).index("weekday"), codes
