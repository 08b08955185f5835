"""A grocer's options, and all that they draw. Arrays are (weeks, stores, items), or broadcast to that."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

from pricelearn.simulation.markets.grocer.laws import (
    CATEGORY,
    PULL_FORWARD,
    SWITCHING,
    category_sum,
    reviewing,
    willing,
)
from pricelearn.simulation.markets.market import labels

AHEAD = 104  # weeks by which a log can be continued
NUDGE = 1e-6  # in log price, for derivatives
_HALF_TO_TWICE = [(-np.log(2), np.log(2))]  # bounds on each log price


class Shelves(NamedTuple):
    level: np.ndarray  # demand at list prices, with no deal
    price_level: np.ndarray
    cost: np.ndarray
    discount: np.ndarray  # a share of the regular price
    display: np.ndarray

    def during(self, weeks: np.ndarray | list[int]) -> "Shelves":
        return Shelves(*(each[weeks] for each in self))


@dataclass(frozen=True)
class World:
    items: int = 48
    stores: int = 3
    weeks: int = 104
    seed: int = 0
    # The shoppers. Effects are on log demand.
    elasticity: float = 3.0  # of a typical item at its list price, if its neighbours' prices did not matter
    bend: float = 0.5  # elasticity grows as this power of the price
    sign: float = 0.2  # of being on deal at all
    depth: float = 0.8  # what a deal adds to the elasticity, for its own cut
    display: float = 0.3
    switching: float = 0.25  # from 0 to below 1
    switching_law: str = "nested_logit"  # or "neighbours"
    pull_forward: float = 0.2  # about the share of a deal's extra units that later weeks lose
    pull_forward_shape: str = "inventory"  # or "delayed"
    season: float = 0.2
    drift: float = 0.12
    inflation: float = 0.04  # a year, in costs and in what shoppers will pay
    # The shop.
    deals: float = 0.07  # the chance that an item starts one in a week
    cost_changes: float = 0.06  # their spread, in log cost
    mispricing: float = 0.1  # a regular price is set this far from the best, give or take half
    sell_outs: float = 0.02  # the chance of one, if the shop's forecast were right
    hold: int = 22  # the mean weeks between reviews of a regular price
    frozen: bool = False  # regular prices never change
    moved_to_best: int = 0  # this many weeks before the log ends, regular prices go to their best and stay
    # Shoppers who leave a store when its basket is dearer than usual, and come when it is cheaper.
    leaving: float = 0.0  # the percent who leave in the end, for each percent dearer
    patience: float = 26.0  # the mean weeks between a household's reviews of where it shops

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.weeks + AHEAD, self.stores, self.items

    def luck(self, name: str) -> np.random.Generator:
        """A stream for each kind of luck, so that no option changes another's draws."""
        return np.random.default_rng([self.seed, zlib.crc32(name.encode())])

    @cached_property
    def goods(self) -> pd.DataFrame:
        """A category has two families. A family has a brand and an own brand, each in two sizes."""
        rng, item = self.luck("goods"), np.arange(self.items)
        category, family, own, large = item // CATEGORY, item // 4, item % 4 >= 2, item % 2
        by_category, by_family, by_item = (
            rng.uniform(-1, 1, (3, self.items))[:, k] for k in (category, family, item)
        )
        slope = self.elasticity * np.exp(0.2 * by_category[0] + 0.15 * by_item[0])
        list_price = 3.5 * np.exp(0.5 * by_category[1] + 0.2 * by_family[1]) * 1.75**large * 0.78**own
        margin = 1 / np.maximum(slope * (1 - self.switching), 1.25)
        return pd.DataFrame({"item": labels("item", item), "category": labels("category", category)}).assign(
            family=labels("family", family),
            own_brand=own,
            size=250 * (1 + large),
            list_price=list_price,
            slope=slope,
            cost=list_price * (1 - margin),
            popularity=40 * np.exp(0.6 * by_family[2] + 0.6 * by_item[2] - 0.4 * large),
            peak=np.pi * by_category[2],
        )

    @cached_property
    def drifted(self) -> np.ndarray:
        """In log demand: half is shared by an item's stores, and it takes 13 weeks to come halfway back."""
        steps = self.luck("drift").normal(
            0, self.drift / np.sqrt(2), (self.shape[0], 1 + self.stores, self.items)
        )
        for week in range(1, len(steps)):
            steps[week] = 0.95 * steps[week - 1] + np.sqrt(1 - 0.95**2) * steps[week]
        return steps[:, :1] + steps[:, 1:]

    @cached_property
    def shelves(self) -> Shelves:
        """All but the regular prices, and before any dip."""
        goods, years = self.goods, np.arange(self.shape[0])[:, None, None] / 52
        size = self.luck("stores").lognormal(0, 0.3, (self.stores, 1))
        season = self.season * np.cos(2 * np.pi * years - goods["peak"].to_numpy())
        level = goods["popularity"].to_numpy() * size * np.exp(season + self.drifted)
        price_level, discount = (1 + self.inflation) ** years, self._discounts()
        cost = goods["cost"].to_numpy() * price_level * self._cost_shocks(lead=2)
        display = self.luck("display").random(self.shape) < np.where(discount > 0, 0.5, 0.03)
        return Shelves(*np.broadcast_arrays(level, price_level, cost.round(2), discount, display))

    @cached_property
    def regular(self) -> np.ndarray:
        """At each review the shop passes on inflation and new costs, and errs on the item's usual side."""
        goods, shelves, set_in = self.goods, self.shelves, self._reviewed * (not self.frozen)
        level, cost = (goods[name].to_numpy()[None, None] for name in ("popularity", "cost"))
        typical = Shelves(level, np.ones(1), cost, np.zeros(1), np.zeros(1))
        best, side = self.best(typical), self.luck("side").choice([-1, 1], self.items)
        if self.leaving:  # the shop has learned over the years what level its shoppers will bear
            best = best * self._lasting_level(typical, best * np.exp(self.mispricing * side))
        error = self.mispricing * side * self.luck("error").uniform(0.5, 1.5, set_in.shape)
        wanted = best * shelves.price_level[:, :1] * self._cost_shocks(lead=0) * np.exp(error)
        regular = (np.take_along_axis(wanted, set_in, axis=0).round(1) - 0.01).round(2)
        if self.moved_to_best:
            week = self.weeks - self.moved_to_best
            regular[week:] = self.lasting_best(self.offering(0, 0).during([week]), regular[[week]])
        return np.broadcast_to(regular, self.shape)

    def offering(self, discount: np.ndarray | float, display: np.ndarray | float) -> Shelves:
        """The shelves in every week under these deals, with the dips that follow them."""
        discount, display = (np.broadcast_to(each, self.shape) for each in (discount, display))
        # In whole percent, so that rounding a deal price to the cent does not reach later weeks.
        cut, slope = -np.log1p(-discount.round(2)), self.goods["slope"].to_numpy()
        extra = np.expm1((slope + self.depth) * cut + self.sign * (cut > 0))
        dip = PULL_FORWARD[self.pull_forward_shape](self.pull_forward * extra)
        return self.shelves._replace(level=self.shelves.level * (1 - dip), discount=discount, display=display)

    def mean(self, shelves: Shelves, regular: np.ndarray) -> np.ndarray:
        slope, list_price = self.goods["slope"].to_numpy(), self.goods["list_price"].to_numpy()
        cut = -np.log1p(-shelves.discount)
        dearness = np.log(regular / list_price / shelves.price_level) - cut
        fall = slope * (np.expm1(self.bend * dearness) / self.bend if self.bend else dearness)
        appeal = np.exp(self.sign * (cut > 0) + self.depth * cut + self.display * shelves.display - fall)
        return SWITCHING[self.switching_law](shelves.level, appeal, self.switching, list_price)

    def earned(self, shelves: Shelves, regular: np.ndarray) -> np.ndarray:
        return (regular * (1 - shelves.discount) - shelves.cost) * self.mean(shelves, regular)

    def dearness(self, shelves: Shelves, regular: np.ndarray, usual: np.ndarray) -> np.ndarray:
        """What each store's basket costs at `regular` over `usual` prices. It has what sells at the usual."""
        units = self.mean(shelves._replace(discount=np.zeros(1), display=np.zeros(1)), usual)
        return (units * regular).sum(axis=-1, keepdims=True) / (units * usual).sum(axis=-1, keepdims=True)

    def footfall(self, regular: np.ndarray) -> np.ndarray:
        """Each store's shoppers after these prices, over those whom the shop's own would have kept."""
        dearness = self.dearness(self.shelves, regular, self.regular)
        return reviewing(willing(dearness, self.leaving), self.patience)

    def best(self, shelves: Shelves) -> np.ndarray:
        """The regular prices, one an item from half to twice its list price, that earn most together."""
        listed = self.goods["list_price"].to_numpy() * shelves.price_level.mean()
        scale, place = category_sum(shelves.level.sum(axis=(0, 1)) * listed), np.arange(self.items) % CATEGORY

        def profit(log_ratio: np.ndarray) -> np.ndarray:
            earned = self.earned(shelves, listed * np.exp(log_ratio))
            return category_sum(earned.sum(axis=(0, 1))) / scale

        def loss(log_ratio: np.ndarray) -> tuple[float, np.ndarray]:
            """Categories do not compete, so one item of each is nudged at once."""
            now = profit(log_ratio)
            nudged = np.choose(place, [profit(log_ratio + NUDGE * (place == k)) for k in range(CATEGORY)])
            return -now[::CATEGORY].sum(), (now - nudged) / NUDGE

        found = optimize.minimize(loss, np.zeros(self.items), jac=True, bounds=_HALF_TO_TWICE, tol=1e-10)
        return (listed * np.exp(found.x)).round(2)

    def lasting_best(self, shelves: Shelves, usual: np.ndarray) -> np.ndarray:
        """As `best`, once every household that was used to the `usual` prices has reviewed where it shops."""
        best = self.best(shelves)
        if not self.leaving:
            return best
        scale = self.earned(shelves, best).sum()

        def loss(log_ratio: np.ndarray) -> float:
            regular = best * np.exp(log_ratio)
            shoppers = willing(self.dearness(shelves, regular, usual), self.leaving)
            return -(shoppers * self.earned(shelves, regular)).sum() / scale

        found = optimize.minimize(loss, np.zeros(self.items), bounds=_HALF_TO_TWICE, tol=1e-10)
        return (best * np.exp(found.x)).round(2)

    def _lasting_level(self, shelves: Shelves, regular: np.ndarray) -> float:
        """The multiple of `regular` from which a rise or a cut all round gains nothing in the long run."""

        def loss(level: float) -> float:
            return -self.earned(shelves, level * regular).sum() * level**-self.leaving

        return optimize.minimize_scalar(loss, bounds=(0.1, 2)).x

    @cached_property
    def _reviewed(self) -> np.ndarray:
        """The week of each item's latest review."""
        gaps = self.luck("reviews").uniform(0.5, 1.5, (self.shape[0], self.items)) * self.hold
        due = (gaps.cumsum(axis=0) - self.luck("first review").random(self.items) * gaps[0]).astype(int)
        reviewed = np.zeros((self.shape[0] + 1, self.items), dtype=int)
        np.put_along_axis(reviewed, due.clip(max=self.shape[0]), due, axis=0)
        return np.maximum.accumulate(reviewed[:-1])[:, None]

    def _cost_shocks(self, lead: int) -> np.ndarray:
        """Half of all reviews follow a change of cost, which came `lead` weeks before."""
        reviewed = self._reviewed
        changed = np.take_along_axis(self.luck("cost weeks").random(reviewed.shape) < 0.5, reviewed, axis=0)
        shocks = self.luck("costs").lognormal(0, self.cost_changes, reviewed.shape)
        shocks = np.take_along_axis(shocks, np.maximum.accumulate(reviewed * changed), axis=0)
        return shocks[(np.arange(len(shocks)) + lead).clip(max=len(shocks) - 1)]

    def _discounts(self) -> np.ndarray:
        """A deal takes 10 to 35% off in every store for one to three weeks. Two weeks or more lie between."""
        discount, free = np.zeros((self.shape[0], 1, self.items)), np.zeros(self.items)
        chance, length, depth = self.luck("deals").random((self.shape[0], 3, self.items)).swapaxes(0, 1)
        for week, item in np.argwhere(chance < self.deals):
            if week >= free[item]:
                end = week + 1 + int(3 * length[week, item])
                discount[week:end, 0, item], free[item] = 0.1 + 0.05 * int(6 * depth[week, item]), end + 2
        return discount
