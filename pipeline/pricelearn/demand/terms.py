"""The linear terms of log demand, in named blocks, with what is believed of each before any log is seen."""

from typing import NamedTuple, Self

import numpy as np
from pydantic import BaseModel

from pricelearn.demand.drops import Steps
from pricelearn.demand.switching import Kinds
from pricelearn.features.encode import Encoder
from pricelearn.features.occasions import Occasions
from pricelearn.features.spillover import Fall, log_ratio
from pricelearn.logs.schema import CATEGORY

_MOST_LEVELS = 16  # of a category that gets a term for each; the trees take larger ones
_ITEM_ROWS, _MOST_ITEMS = 10, 10_000  # smaller items share one departure from their category
_DEEP, _DEEPEST_ROWS = 0.8, 0.1  # a cut is deep below this ratio, if it is among this share of the rows
_VARIES = 1 / 3
# These only shape other terms, within limits.
SHAPES = {"bend": (-1.0, 8.0), "levelling": (0.5, 10.0), "by_units": (0.0, 1.0)}


class Belief(NamedTuple):
    mean: float = 0.0
    error: float = 1.0
    doubtful: bool = False  # whether it may well be absent
    sign: int = 0  # an effect that comes out with the other sign is dropped
    varies: float = 0.0  # the first guess at how far categories and items depart, as a share of the effect


BELIEFS = {
    "features": Belief(error=0.5, varies=_VARIES),
    "trend": Belief(error=0.3),
    # Moving averages follow any large trend. This takes up inflation too slight to be seen in prices.
    "drift": Belief(error=0.05),
    "stock": Belief(),
    "hidden": Belief(error=3),  # what instruments leave unexplained of the price
    "untested": Belief(error=3, doubtful=True),  # how far the log's own prices mislead, as tests show
    "deal": Belief(error=0.5, varies=_VARIES),  # the sign on the shelf
    # What a deal's cut adds, beyond the same cut in the regular price.
    "depth": Belief(error=0.5, varies=_VARIES),
    # Shoppers may judge a deal by the price that they know, and not by a regular one that has moved.
    "regular": Belief(error=2, doubtful=True),
    "promoted": Belief(error=0.3),  # what a display or an advert adds to that
    # After earlier deals. With either sign, their moving averages can make a dip that comes late.
    "dip": Belief(error=1.5),
    "neighbours": Belief(doubtful=True, sign=-1),  # their deals and promotions
    # Published elasticities of regular prices lie mostly between 0.5 and 4.
    "slope": Belief(2.0, 1.5, varies=_VARIES),
    "modifiers": Belief(doubtful=True),  # of the slope, by each feature
    "bend": Belief(0.5, 0.75),  # 0 is a constant elasticity, and 1 an exponential fall
    "levelling": Belief(1.5, 1.0),  # of deep cuts
    "steps": Belief(1.0),  # each as a multiple of its first measure
    # The share of an item's gain that its neighbours lose. Tests in shops find that categories answer little.
    "cross": Belief(0.6, 0.3, varies=_VARIES / 3),
    "drawn": Belief(error=0.2),  # how far that share differs for a deal
    "alike": Belief(error=0.5, doubtful=True, sign=1),  # the part of that which its own kind loses
    "by_units": Belief(0.5, 0.3),  # how a shelf's index weights its items: 0 is by spend
    "pull": Belief(error=2, doubtful=True, sign=1),
    "shock": Belief(error=3, doubtful=True, sign=1),  # that the whole shop shares, and meets with its prices
    "bias": Belief(error=0.3),  # of the moving averages
    "recent": Belief(0.15, 0.2),  # the series' own
    "shared": Belief(0.05, 0.1),  # its item's: a few periods of shared luck must not make these large
}

# Where items compete, what a neighbour's sign draws away must not pass for a cross-price effect.
COMPETING = {"neighbours": Belief(error=0.5)}

Blocks = dict[str, np.ndarray]  # each is (rows, k)


class Terms(BaseModel):
    """Which inputs have terms."""

    features: list[int]  # columns of `numeric`
    trend: list[int]
    drift: list[int]
    modifiers: list[int]
    promotions: list[int]
    levels: dict[int, int]  # columns of `codes`, and their sizes
    lasting: list[int]  # those of them that a series keeps
    category: int | None  # the column of `codes` that groups items
    units: list[int]  # by item code: its line among the coefficients, or 0 to take its category's
    parents: list[int]  # each line's category. The first lines stand for the categories' other items.
    lowest: float  # ratio: a give-away must not outweigh every other price
    deals: bool
    tested: bool
    uses_stock: bool = False
    steps: Steps = Steps()
    decays: list[float] = [0.0, 0.5, 0.8]  # the context's; these are those of format 3
    ordered: float = 0.0  # the slope of the stock's input in log price, where more is laid in for a cut
    straight: bool = False  # see `Fall`
    knee: float | None = None  # the log ratio below which a cut is deep
    location: int | None = None  # its column of `codes`
    keenness: list[float] = []  # by location: how much more its shoppers answer a cut than the others' do
    nested: bool = False  # in a policy of format 3, each item switches by itself, around a fixed index
    kinds: Kinds | None = None  # where shoppers switch more between like items

    @classmethod
    def of(cls, rows: Occasions, encoder: Encoder) -> Self:
        names, keys, sizes = encoder.columns, list(encoder.vocabularies), encoder.sizes
        context = encoder.context
        by_item = rows.lasting(rows.inputs.codes, rows.item) & ("item" in keys)
        groups = [k for k, key in enumerate(keys) if key not in ("item", "series", "location") and by_item[k]]
        named = [k for k, key in enumerate(keys) if key == CATEGORY]
        category = max(named if rows.cross else named or groups, key=sizes.__getitem__, default=None)
        count, parent = np.bincount(rows.item), np.zeros(rows.item.max() + 1, dtype=int)
        parent[rows.item] = 0 if category is None else rows.inputs.codes[:, category]
        largest = np.argsort(-count[1:], kind="stable")[:_MOST_ITEMS] + 1
        own = np.sort(largest[count[largest] >= _ITEM_ROWS])
        others, units = 1 if category is None else sizes[category], np.zeros(len(count), dtype=int)
        units[own] = others + np.arange(len(own))
        trend = [k for k, name in enumerate(names) if name in ("trend", "reference")]
        drift = [k for k in trend if names[k] == "trend" and context and context.history]
        modifiers = [
            k for k, name in enumerate(names) if name.startswith("feature ") or name.endswith("sine 1")
        ]
        small = [k for k, size in enumerate(sizes) if size <= _MOST_LEVELS]
        return cls(
            features=[k for k in range(len(names)) if k not in trend],
            trend=[k for k in trend if k not in drift],
            drift=drift,
            modifiers=modifiers,
            levels={k: sizes[k] for k in small if keys[k] not in ("item", "series")},
            lasting=np.flatnonzero(rows.lasting(rows.inputs.codes)).tolist(),
            promotions=list(context.promotions) if context else [],
            category=category,
            units=units.tolist(),
            parents=[*range(others), *parent[own]],
            lowest=min(0.05, float(np.quantile(rows.ratio, 0.01))),
            nested=True,
            decays=context.changes.decays if context else [],
            knee=float(np.log(min(_DEEP, np.quantile(rows.ratio, _DEEPEST_ROWS)))),
            location=keys.index("location") if "location" in keys else None,
            deals=bool(rows.deal.on.any()),
            tested=bool(0 < np.isfinite(rows.logged.propensity).mean() < 1),
        )

    def unit(self, rows: Occasions) -> np.ndarray:
        own = np.pad(self.units, (0, 1))[rows.item.clip(max=len(self.units))]
        return own if self.category is None else np.where(own > 0, own, rows.inputs.codes[:, self.category])

    def fixed(self, rows: Occasions, fall: Fall) -> Blocks:
        """The terms that a choice of regular price leaves as they are."""
        lasting, passing = self._flags(rows)
        numeric, context = rows.inputs.numeric, rows.context
        columns = {
            "features": [numeric[:, self.features], passing],
            "trend": [numeric[:, self.trend], lasting],
            "drift": [numeric[:, self.drift]],
            "stock": [rows.inputs.supply[:, 0] - self.ordered * context.untested] if self.uses_stock else [],
            "hidden": [rows.control.known] if rows.control else [],
            "untested": [-context.untested] if self.tested else [],
        }
        others = {
            "dip": [context.lagged.deals] if self.deals else [],
            "neighbours": [context.lagged.neighbours],
        }
        if rows.cross and self.nested:  # the shelf's index has the neighbours' deals, but not their displays
            others["neighbours"] = [context.lagged.neighbours[:, len(rows.deal) :]]
            others["drawn"] = [np.broadcast_to(rows.cross.drawn, len(rows))] if self.deals else []
        return _blocks(columns, rows) | self.of_deal(rows, fall) | _blocks(others, rows)

    def keen(self, rows: Occasions) -> np.ndarray:
        return np.array(self.keenness)[self.located(rows)] if self.keenness else np.ones(len(rows))

    def located(self, rows: Occasions) -> np.ndarray:
        return np.zeros_like(rows.item) if self.location is None else rows.inputs.codes[:, self.location]

    def of_deal(self, rows: Occasions, fall: Fall) -> Blocks:
        """What a deal adds to an item's appeal, beyond its price."""
        regular, keen = rows.context.assumed + rows.deal.depth, self.keen(rows)
        on_deal, depth = keen * rows.deal.on, fall.levelled(regular) - fall.levelled(rows.context.assumed)
        columns = {
            "deal": [on_deal],
            "depth": [keen * depth, keen * depth**2],
            "regular": [on_deal * regular],
            "promoted": [rows.inputs.numeric[:, self.promotions] * (keen * depth)[:, None]],
        }
        return _blocks(columns if self.deals else {name: [] for name in columns}, rows)

    def modifying(self, rows: Occasions) -> np.ndarray:
        return np.hstack([rows.inputs.numeric[:, self.modifiers], self._flags(rows)[1]])

    def priced(self, rows: Occasions, price: np.ndarray, slope: np.ndarray, fall: Fall) -> Blocks:
        """At one price a row. Those of the `SHAPES` are derivatives: the bend's needs each `slope`."""
        log, own, keen = self.log(rows, price), log_ratio(price, rows.reference), self.keen(rows)
        bent, levelled = fall._replace(bend=fall.bend + 0.01), fall._replace(levelling=fall.levelling + 0.01)
        fallen = fall(log)
        columns = {
            "slope": [-keen * fallen],
            "modifiers": [(-keen * fallen)[:, None] * self.modifying(rows)],
            "bend": [slope * (fallen - bent(log)) / 0.01],
            "levelling": [slope * (fallen - levelled(log)) / 0.01] if self.knee else [],
            "steps": [self.steps.lifts(rows, price[:, None])[:, 0]],
            "cross": [],
            "alike": [],
            "by_units": [],
            "pull": [],
        }
        if cross := rows.cross:
            shelf, *kinds = (nest.curvature * nest.level(nest.pull(own)) for nest in cross.nests)
            nudged = cross.weighted(cross.by_units + 0.01)
            columns["cross"], columns["alike"] = [shelf], [kind - shelf for kind in kinds]
            columns["by_units"] = [(nudged.lift(own) - cross.lift(own)) / 0.01]
        # A hidden cause that lasts makes earlier prices foretell demand, so they are then no evidence.
        if not rows.control:
            columns["pull"] = [rows.context.lagged.remembered - (own + rows.deal.depth)[:, None]]
        return _blocks(columns, rows)

    def log(self, rows: Occasions, price: np.ndarray) -> np.ndarray:
        """The log ratio, for prices of shape (rows,) or (rows, k)."""
        return np.log((price.T / rows.reference).T.clip(self.lowest))

    def _flags(self, rows: Occasions) -> tuple[np.ndarray, np.ndarray]:
        """One for each value of the small categories: those that a series keeps, and the rest."""
        lasting, passing = list[np.ndarray](), list[np.ndarray]()
        for column, size in self.levels.items():
            known = rows.inputs.codes[:, [column]]
            kind = lasting if column in self.lasting else passing
            kind.append((known == np.arange(1, size)) - (known > 0) / (size - 1))
        return _matrix(lasting, len(rows)), _matrix(passing, len(rows))


def _blocks(columns: dict[str, list[np.ndarray]], rows: Occasions) -> Blocks:
    return {name: _matrix(parts, len(rows)) for name, parts in columns.items()}


def _matrix(parts: list[np.ndarray], rows: int) -> np.ndarray:
    return np.column_stack([np.zeros((rows, 0)), *parts]).astype(np.float32)
