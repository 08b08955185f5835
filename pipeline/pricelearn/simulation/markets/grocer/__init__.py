"""A grocer whose regular prices hold for months, with deals in between, and the exact truth about it."""

import json
from collections.abc import Callable
from dataclasses import asdict
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from pricelearn.errors import InputError
from pricelearn.simulation.markets.grocer.laws import CATEGORY
from pricelearn.simulation.markets.grocer.world import NUDGE, World
from pricelearn.simulation.markets.market import START, Market, labels, panel
from pricelearn.simulation.markets.noise import GammaPoisson

_NOISE = GammaPoisson(25)
_ROLES = ("date", "item", "location", "category", "price", "sales", "stock", "unit_cost")
COLUMNS: dict[str, Any] = {**{role: role for role in _ROLES}, "features": ["display", "size", "own_brand"]}


class Grocer(World):
    """`World` has the options.

    `rows` need `date`, `item` and `location`. Their offer is their `true_regular_price`, `true_discount` and
    `display`, where they have those columns. Rows that are left out keep the shop's own offer.
    """

    @staticmethod
    def of(rows: pd.DataFrame) -> "Grocer":
        """The grocer that generated `rows`."""
        return _grocer(rows["true_grocer"].iloc[0])

    def log(self) -> pd.DataFrame:
        return self.sell(self._keys(0, self.weeks))

    def week(
        self,
        number: int,
        regular: pd.Series | None = None,
        deals: bool = True,
        past: pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        """One week's rows; `weeks` is the first after the log. `regular` is by item, or item and location.

        `past` has the rows sold before it, whose offers its shoppers remember.
        """
        rows = self._keys(number, 1)
        if regular is not None:
            keys = rows.set_index(["item", "location"][: regular.index.nlevels]).index
            rows["true_regular_price"] = regular.reindex(keys).to_numpy()
        rows = rows if deals else rows.assign(true_discount=0.0, display=False)
        if past is None:
            return self.sell(rows)
        rows = self.sell(rows)  # which fills in the rest of its offer
        return self.sell(pd.concat([past, rows])).tail(len(rows))

    def sell(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The log's rows under their offer. Stock is ordered for it, and each row's luck stays the same."""
        at, (regular, discount, display) = self._locate(rows), self._offer(rows)
        price = np.where(discount[at] > 0, (regular[at] * (1 - discount[at])).round(2), regular[at])
        sold = rows[["date", "item", "location"]].assign(
            **{name: self.goods[name].array[at[2]] for name in ("category", "family", "own_brand", "size")},
            display=display[at] > 0,
            price=price,
            unit_cost=self.shelves.cost[at],
            true_regular_price=regular[at],
            true_deal=discount[at] > 0,
            true_discount=1 - price / regular[at],
        )
        mean = self.demand(sold)
        forecast = mean * (self.luck("forecast").lognormal(0, 0.2, self.shape) / np.exp(self.drifted))[at]
        stock = _NOISE.quantile(1 - max(self.sell_outs, 1e-12), forecast) + 1
        demand = _NOISE.quantile(self.luck("demand").random(self.shape)[at], mean)
        options = json.dumps(dict(sorted(asdict(self).items() - asdict(World()).items())))
        return sold.assign(
            stock=stock, sales=np.minimum(demand, stock), true_demand=demand, true_grocer=options
        )

    def demand(self, rows: pd.DataFrame) -> np.ndarray:
        """Each row's expected demand, whatever its stock."""
        return self._curve(rows)(1.0)

    def profit(self, rows: pd.DataFrame) -> np.ndarray:
        """Each row's expected profit, within its `stock` if it has that column."""
        at, (regular, discount, _), mean = self._locate(rows), self._offer(rows), self.demand(rows)
        sold = _NOISE.expected_sales(mean, rows["stock"].to_numpy()) if "stock" in rows else mean
        return (regular * (1 - discount) - self.shelves.cost)[at] * sold

    def elasticities(self, rows: pd.DataFrame) -> np.ndarray:
        """Of each row's demand in its own regular price, while other items' prices stay. Below zero."""
        curve, place = self._curve(rows), self._locate(rows)[2] % CATEGORY
        nudged = np.choose(place, [curve(np.exp(NUDGE * (place == k))) for k in range(CATEGORY)])
        return np.log(nudged / curve(1.0)) / NUDGE

    def shoppers(self, rows: pd.DataFrame) -> np.ndarray:
        """Of each row's store and week, as a multiple of those whom the shop's own prices would have kept."""
        week, store, _ = self._locate(rows)
        return self.footfall(self._offer(rows)[0])[week, store, 0]

    def best_prices(self, weeks: int | range, deals: bool = False) -> pd.Series:
        """The regular prices, by item, that earn most over `weeks` in all stores, if nothing sells out.

        Shoppers who would leave or come at those prices have done so.
        """
        offer = (self.shelves.discount, self.shelves.display) if deals else (0, 0)
        during = np.atleast_1d(weeks)
        best = self.lasting_best(self.offering(*offer).during(during), self.regular[during])
        return pd.Series(best, self.goods["item"])

    def _curve(self, rows: pd.DataFrame) -> Callable[[np.ndarray | float], np.ndarray]:
        """The rows' demand, at multiples of their regular prices."""
        (week, store, item), (regular, discount, display) = self._locate(rows), self._offer(rows)
        weeks, week = np.unique(week, return_inverse=True)
        shelves = self.offering(discount, display).during(weeks)
        if self.leaving:
            shelves = shelves._replace(level=shelves.level * self.footfall(regular)[weeks])

        def demand(multiple: np.ndarray | float) -> np.ndarray:
            prices = regular[weeks]
            prices[week, store, item] *= multiple
            return self.mean(shelves, prices)[week, store, item]

        return demand

    def _offer(self, rows: pd.DataFrame) -> list[np.ndarray]:
        own = {
            "true_regular_price": self.regular,
            "true_discount": self.shelves.discount,
            "display": self.shelves.display,
        }
        at, offer = self._locate(rows), {name: values.astype(float) for name, values in own.items()}
        for name in rows.columns.intersection(list(offer)):
            if rows[name].isna().any():
                raise InputError(f"Some rows have no `{name}`. Give one for each row, or leave them out.")
            offer[name][at] = rows[name]
        return list(offer.values())

    def _keys(self, first: int, weeks: int) -> pd.DataFrame:
        rows = panel(weeks * self.items * self.stores, self.items * self.stores, "7D")
        item, store = np.divmod(rows["series"].to_numpy(), self.stores)
        date = rows["date"] + pd.Timedelta(weeks=first)
        return pd.DataFrame({"date": date, "item": labels("item", item), "location": labels("store", store)})

    def _locate(self, rows: pd.DataFrame) -> tuple[np.ndarray, ...]:
        known: dict[str, pd.Index | pd.Series] = {
            "date": pd.date_range(START, periods=self.shape[0], freq="7D"),
            "location": labels("store", np.arange(self.stores)),
            "item": self.goods["item"],
        }
        at = tuple(pd.Index(values).get_indexer(rows[name]) for name, values in known.items())
        for (name, values), found in zip(known.items(), at, strict=True):
            if (found < 0).any():
                unknown, first, last = rows[name].iloc[found.argmin()], values.min(), values.max()
                raise InputError(f"The grocer has no {name} {unknown}. Choose from {first} to {last}.")
        return at


@lru_cache(maxsize=1)  # a search asks it about hundreds of prices, and it is slow to draw
def _grocer(options: str) -> Grocer:
    return Grocer(**json.loads(options))


def _occasions(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    """Larger logs have more items and stores, not more weeks."""
    stores = max(1, round((rows / World.weeks / 16) ** 0.5))
    items = max(CATEGORY, round(rows / World.weeks / stores))
    return Grocer(items, stores, max(1, round(rows / items / stores)), int(rng.integers(2**31))).log()


def _demand(rows: pd.DataFrame, price: np.ndarray) -> np.ndarray:
    """`price` is what shoppers pay. A row on deal keeps its discount."""
    return Grocer.of(rows).demand(rows.assign(true_regular_price=price / (1 - rows["true_discount"])))


MARKETS = {
    "grocer": Market(
        "Regular prices that hold for months, with deals and inflation",
        _occasions,
        _demand,
        _NOISE,
        COLUMNS["features"],
        roles={"category": "category"},
    )
}
