"""The lines that a run decides on, and what the policy says of any prices for them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pricelearn.features.encode import SPAN, STAYS
from pricelearn.features.occasions import Occasions
from pricelearn.parallel import CHUNK, gather, map_threads
from pricelearn.policy.pricer import Pricer
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import SavedPolicy
from pricelearn.policy.together import Shelves, in_step
from pricelearn.pools import Pools, in_chunks, linked
from pricelearn.weekly.journal import blank, keys_of
from pricelearn.weekly.sheet import decimals_of


@dataclass(frozen=True)
class Shelf:
    """Arrays have an entry for each of `rows`."""

    policy: SavedPolicy
    rows: pd.DataFrame
    today: np.ndarray
    days: float  # in a period

    @cached_property
    def date(self) -> pd.Series:
        return self.rows["date"] if "date" in self.rows else blank(self.rows.index)["date"]

    @cached_property
    def unit(self) -> np.ndarray:
        """Lines that share a price."""
        keys = [self.rows[key] for key in self.policy.schema.price_keys]
        return Pools(*keys).number if keys else np.arange(len(self.rows))

    @cached_property
    def item(self) -> np.ndarray:
        """Lines that are tested together."""
        keys = keys_of(self.rows)
        return linked(Pools(keys["segment"], keys["item"]).number, self.unit)

    def whole_items(self, lines: np.ndarray) -> np.ndarray:
        return Pools(self.item).sum(lines) > 0

    @cached_property
    def parts(self) -> list[tuple[Pricer, np.ndarray, Occasions]]:
        """Each pricer with its lines and their rows. A new segment has none, and stays."""
        return [
            (pricer, self.rows.index.get_indexer(part.index), pricer.encode(part))
            for pricer, part, new_segment in self.policy.route(self.rows)
            if not new_segment
        ]

    def within_rules(
        self, price: np.ndarray, stays: np.ndarray | bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The search's answer to a wish for `price`, which is that very price unless a rule forbids it.

        With the sales that it expects. No rule moves a line that `stays`.
        """
        wish = dict.fromkeys(SPAN, price) | {STAYS: stays}
        found = self.policy.recommend(self.rows.assign(**wish), Options())
        new = found["recommended_price"].round(decimals_of(self.policy))
        return new.to_numpy(), found["expected_sales"].to_numpy()

    def demand(self, price: np.ndarray) -> np.ndarray:
        wanted = np.full(len(price), np.nan)
        for pricer, lines, rows in self.parts:
            wanted[lines] = pricer.demand.at(rows.off_deal().among(price[lines])).demand(price[lines])
        return wanted

    def gains(self, price: np.ndarray) -> np.ndarray:
        gain, prices = np.zeros(len(price)), np.column_stack([self.today, price])
        for pricer, lines, rows in self.parts:
            gain[lines] = _gains(pricer, rows.off_deal(), prices[lines])
        return gain


def _gains(pricer: Pricer, rows: Occasions, prices: np.ndarray) -> np.ndarray:
    """The profit in each line's change, with what it does to its neighbours. They add up to the whole."""

    def gain(chunk: np.ndarray) -> dict[str, np.ndarray]:
        objective, own = replace(pricer.at(rows.take(chunk)).objective, revenue_weight=0.0), prices[chunk]
        if not rows.cross:
            return {"gain": np.diff(in_step(objective)(own))[:, 0]}
        # The mean of making the change first and last. Its block's changes share what that leaves over.
        before, after = (Shelves(objective, each) for each in own.T)
        each = np.diff(before.worth(own) + after.worth(own))[:, 0] / 2
        blocks, size = Pools(before.rows.block), np.abs(each)
        left = blocks.sum(after.total() - before.total() - each)
        return {"gain": each + left * size / blocks.sum(size).clip(1e-12)}

    chunks = in_chunks(np.arange(len(rows)), CHUNK // 4, rows.block)
    return gather(map_threads(gain, chunks), chunks)["gain"]
