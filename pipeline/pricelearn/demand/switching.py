"""A nested logit: a category's units follow one index of its items' appeal, and the items share them.

    log demand = baseline + appeal - switched * log(the shelf's mean of exp(appeal))

`switched` is the share of what an item gains by a cut that its neighbours lose. Some of that may come from
the items of its own kind alone. No mix of prices then sells more than the shelf's index allows.
"""

from collections.abc import Iterator

import numpy as np
from pydantic import BaseModel

from pricelearn.features.occasions import Occasions
from pricelearn.features.spillover import CrossPrice, Fall
from pricelearn.pools import Pools

LEAST_SWITCHED = 0.08  # less is what the prior leaves where there is none
MOST_SWITCHED = 0.97  # a category that is dearer all round sells a little less
_KIND = 3  # items, where they are sorted into kinds by a number such as their price
_LIKELY = 2.5  # standard errors, at which kinds are worth fitting
_TINY = 1e-6


def shelf_at(rows: Occasions, slope: np.ndarray, fall: Fall, sign: np.ndarray) -> CrossPrice:
    """The context's shelf, with each item pulling by its own slope and its deal's sign."""
    assert rows.cross
    own, shelf = rows.context.assumed, Pools(rows.cross.shelf)
    fitted = rows.cross._replace(curvature=slope, fall=fall, sign=sign)

    def others(by_units: float) -> np.ndarray:
        """Items with no row are taken to have the slope of those that do."""
        assert rows.cross
        rough, pull = rows.cross.weighted(by_units), fitted.weighted(by_units).pull(own)
        share = (1 - shelf.sum(rough.share)).clip(0)
        absent = (rough.others + rough.pull(own) - shelf.sum(rough.pull(own))).clip(0)
        appeal = ((absent + _TINY) / (share + _TINY)) ** (shelf.mean(slope) / rough.curvature)
        return shelf.sum(pull) - pull + share * appeal

    by_spend = others(0)
    return fitted._replace(others=by_spend, more_others=others(1) - by_spend)


def drawn_by_deals(shelf: CrossPrice, rows: Occasions) -> np.ndarray:
    regular = rows.context.assumed + rows.deal.depth
    calm = shelf.after(rows.context.assumed, regular, off_deal=True)
    return shelf.curvature * (shelf.level(shelf.pull(rows.context.assumed)) - calm.level(calm.pull(regular)))


class Kinds(BaseModel):
    """Like items of one category."""

    by_item: list[int]  # 0 for an item that is new
    shares: list[float]  # that each kind usually has of its shelf

    def nest(self, shelf: CrossPrice, rows: Occasions) -> CrossPrice:
        kind = np.pad(self.by_item, (0, 1))[rows.item.clip(max=len(self.by_item))]
        everyone, kinds, pull = Pools(shelf.shelf), Pools(shelf.shelf, kind), shelf.pull(rows.context.assumed)
        absent = (1 - everyone.sum(shelf.share)).clip(0)
        appeal = (shelf.others + pull - everyone.sum(pull)).clip(0) / (absent + _TINY)
        absent = (np.array(self.shares)[kind] - kinds.sum(shelf.share)).clip(0, absent)
        total = kinds.sum(shelf.share) + absent
        others = (kinds.sum(pull) - pull + absent * appeal) / total
        return shelf._replace(
            shelf=kinds.number, share=shelf.share / total, others=others, more_share=0.0, more_others=0.0
        )


def find_kinds(rows: Occasions, category: np.ndarray, score: np.ndarray) -> Kinds | None:
    """The sorting of items within which shoppers most clearly switch, by a test on the fit's `score`."""
    assert rows.cross
    shelf, own, place, best, found = rows.cross, rows.context.assumed, rows.context.place, _LIKELY, None
    series, cell = Pools(place.series), Pools(place.item, place.period).number

    def moves(log: np.ndarray) -> np.ndarray:
        return shelf.curvature * log - series.mean(shelf.curvature * log)

    fitted = np.column_stack([moves(shelf.felt(own)), moves(shelf.level(shelf.pull(own)))])
    for by_item in _sortings(rows, category):
        kind = by_item[rows.item]
        shares = np.bincount(kind, Pools(shelf.shelf, kind).sum(shelf.share)) / np.bincount(kind).clip(1)
        kinds = Kinds(by_item=by_item.tolist(), shares=shares.tolist())
        nest = kinds.nest(shelf, rows)
        index = moves(nest.level(nest.pull(own)))
        scores = np.bincount(cell, score * (index - fitted @ np.linalg.lstsq(fitted, index)[0]))
        if (z_score := scores.sum() / (np.linalg.norm(scores) + _TINY)) > best:
            best, found = z_score, kinds
    return found


def _sortings(rows: Occasions, category: np.ndarray) -> Iterator[np.ndarray]:
    """Ways to sort each category's items into kinds, by item code: by price, and by each lasting feature."""
    items, first = np.unique(rows.item, return_index=True)
    traits = np.column_stack([rows.inputs.numeric, rows.inputs.codes])
    price, categories = Pools(rows.item).mean(rows.reference), Pools(category[first])
    for trait in [price, *traits[:, rows.lasting(traits, rows.item)].T]:
        value, kind = trait[first], np.zeros(items.max() + 1, dtype=int)
        if (Pools(categories.number, value).size == 1).mean() > 0.5:  # an amount, and not a name
            rank = np.lexsort((value, categories.number)).argsort()
            value = (rank - categories.min(rank)) * np.ceil(categories.size / _KIND) // categories.size
        kind[items] = 1 + Pools(categories.number, value).number
        if kind.max() > 1 + categories.number.max():
            yield kind
