"""What stock is worth when it must last until a date: a dynamic programme over stock and periods left.

Stock is counted on a short grid, and value is taken as straight between its points. So the work does not
grow with the stock, and is exact for stocks that fit on the grid.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from pricelearn.demand.counts import expected_lost
from pricelearn.demand.curves import Law
from pricelearn.demand.model import DemandModel
from pricelearn.features.occasions import Occasions, take
from pricelearn.features.outlook import FeatureForecast
from pricelearn.networks.stack import tensor

GRID = 16  # steps of stock
STAGES = 12  # with more periods left, several share a price
LADDER = 9  # prices, where no price points are given


@dataclass(frozen=True)
class Plan:
    """What follows today. Tables are (rows, ladder, grid): by today's price, and by the stock that it leaves.

    Where a price may go back up, today's does not matter and that axis has one entry.
    """

    step: Tensor  # of the grid, in counts
    today: Tensor  # the point of the grid that is today's stock
    ladder: Tensor  # the prices of later periods, rising
    value: Tensor
    unsold: Tensor  # the count that will be left at the end

    def expected(self, table: Tensor, law: Law, price: np.ndarray) -> np.ndarray:
        """The mean of `table` over today's demand, for prices of shape (rows, k)."""
        left = _left(law.log_mean.exp(), law.log_shape.exp(), self.step)
        return self.at(_after_demand(self._capped(table, price), left), self.today)

    def after(self, price: np.ndarray, count: np.ndarray) -> np.ndarray:
        """The value once `count` has been sold, at one price a row."""
        return self.at(self._capped(self.value, price[:, None]), self.today - tensor(count) / self.step)[:, 0]

    def _capped(self, table: Tensor, price: np.ndarray) -> Tensor:
        if table.shape[1] == 1:
            return table
        upper = torch.searchsorted(self.ladder, tensor(price).contiguous()).clamp(1, table.shape[1] - 1)
        low, high = (self.ladder.gather(1, rung) for rung in (upper - 1, upper))
        along = ((tensor(price) - low) / (high - low).clamp(min=1e-9)).clamp(0, 1)[..., None]
        return torch.lerp(*(table.take_along_dim(rung[..., None], 1) for rung in (upper - 1, upper)), along)  # type: ignore[call-overload]

    @staticmethod
    def at(table: Tensor, point: Tensor) -> np.ndarray:
        point = point.clamp(0, GRID)[:, None, None]
        lower = point.floor().clamp(max=GRID - 1)
        below, above = (table.take_along_dim(lower.long() + shift, 2) for shift in (0, 1))
        return torch.lerp(below, above, point - lower)[..., 0].double().numpy()


class Stage(NamedTuple):
    """One later period of the rows that reach it, by its price and its stock."""

    rows: np.ndarray
    value: Tensor
    left: Tensor  # in steps of the grid


class Seasons(NamedTuple):
    plan: Plan
    stages: list[Stage]

    def path(self, price: np.ndarray, law: Law) -> np.ndarray:
        """The price of each later stage if sales come as expected, as (rows, stages); NaN after the last."""
        plan = self.plan
        stock = plan.at(_left(law.log_mean.exp(), law.log_shape.exp(), plan.step), plan.today)[:, 0]
        path, price = np.full((len(price), len(self.stages)), np.nan), price.copy()
        for number, (rows, value, left) in enumerate(self.stages):
            ladder, point = plan.ladder[rows].double().numpy(), tensor(stock[rows])
            each, worth = np.arange(len(rows)), plan.at(value, point.clamp(min=1e-3))
            rung = worth.argmax(axis=1)
            wanted = ladder[each, rung]
            if plan.value.shape[1] > 1:
                wanted = np.minimum(wanted, price[rows])
                rung = np.abs(ladder - wanted[:, None]).argmin(axis=1)
            price[rows] = path[rows, number] = wanted
            stock[rows] = plan.at(left, point)[each, rung]
        return path


@torch.no_grad()
def plan_seasons(
    demand: DemandModel,
    forecast: FeatureForecast,
    rows: Occasions,
    ladder: np.ndarray,
    weight: np.ndarray,
    markdowns_only: bool,
) -> Seasons:
    """Backwards from the sell-by date. A unit sold brings its price times `weight`; its cost is sunk."""
    assert rows.season
    unit, later = demand.spec.unit, np.nan_to_num(rows.season.periods_left - 1).clip(0)
    stock = np.where(rows.perishable, rows.stock / unit, 0)
    step, count = tensor(np.maximum(stock / GRID, 1)), np.minimum(later, STAGES)
    unsold = (step[:, None] * torch.arange(GRID + 1))[:, None].repeat(
        1, ladder.shape[1] if markdowns_only else 1, 1
    )
    value, stages = unsold * tensor(unit * rows.season.salvage)[:, None, None], list[Stage]()
    for number in reversed(range(int(count.max()))):
        active = np.flatnonzero(count > number)
        length, prices = later[active] / count[active], ladder[active]
        then = forecast.later(take(rows, active), 1 + np.floor((number + 0.5) * length), length == 1)
        law = demand.at(then).lifted(np.zeros((len(active), 1))).law(prices)
        left = _left(*(part.exp() * tensor(length)[:, None] for part in law), step[active])  # type: ignore[call-arg]
        sold = (torch.arange(GRID + 1) - left) * step[active, None, None]
        options = tensor(weight[active, None] * unit * then.net(prices))[..., None] * sold + _after_demand(
            value[active], left
        )
        value[active], best = options.cummax(1) if markdowns_only else options.max(1, keepdim=True)
        unsold[active] = _after_demand(unsold[active], left).gather(1, best)
        stages.insert(0, Stage(active, options, left))
    return Seasons(Plan(step, tensor(stock) / step, tensor(ladder), value, unsold), stages)


def _left(mean: Tensor, shape: Tensor, step: Tensor) -> Tensor:
    """E[(stock - demand)+] at each point of the grid, in its steps, as (rows, prices, grid)."""
    stock = step[:, None, None] * torch.arange(GRID + 1)
    left = stock - mean[..., None] + expected_lost(mean[..., None], shape[..., None], stock)
    return (left / step[:, None, None]).clamp(min=0) * (stock > 0)


def _after_demand(table: Tensor, left: Tensor) -> Tensor:
    """E[table(stock left)]. A broken line is a sum of hinges, and `left` is the mean of a hinge."""
    bends = torch.diff(torch.diff(table), prepend=torch.zeros(*table.shape[:2], 1))
    if table.shape[1] == 1:
        shifted = torch.nn.functional.pad(bends[:, 0], (GRID, 1)).unfold(1, GRID + 1, 1).flip(1)
        return table[..., :1] + left @ shifted
    total = table[..., :1].expand_as(left).clone()
    for hinge in range(GRID):
        total[..., hinge:].addcmul_(bends[..., hinge, None], left[..., : GRID + 1 - hinge])
    return total
