"""What stock is worth when it must last until a date: a dynamic programme over stock and periods left.

Stock is counted on a short grid, and value is taken as straight between its points. So the work does not
grow with the stock, and is exact for stocks that fit on the grid.
"""

from collections import deque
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
from pricelearn.policy.limits import Limits

GRID = 16  # steps of stock
STAGES = 12  # with more periods left, several share a price
LADDER = 9  # prices, where no price points are given


@dataclass(frozen=True)
class Plan:
    """What follows today. Tables are (rows, ladder, grid): by today's price, and by the stock that it leaves.

    Where no rule counts from today's price, it does not matter and that axis has one entry.
    """

    step: Tensor  # of the grid, in counts
    today: Tensor  # the point of the grid that is today's stock
    ladder: Tensor  # the prices of later periods, rising
    value: Tensor
    unsold: Tensor  # the count that will be left at the end
    stages: deque["Stage"]  # for `legacy`; no list, which `take` would cut by rows

    def expected(self, table: Tensor, law: Law, price: np.ndarray) -> np.ndarray:
        """The mean of `table` over today's demand, for prices of shape (rows, k)."""
        return self.at(_after_demand(self._capped(table, price), self.left(law)), self.today)

    def after(self, price: np.ndarray, count: np.ndarray) -> np.ndarray:
        """The value once `count` has been sold, at one price a row."""
        return self.at(self._capped(self.value, price[:, None]), self.today - tensor(count) / self.step)[:, 0]

    def left(self, law: Law) -> Tensor:
        return _left(law.log_mean.exp(), law.log_shape.exp(), self.step)

    def _capped(self, table: Tensor, price: np.ndarray) -> Tensor:
        return table if table.shape[1] == 1 else _between(table, _rung(self.ladder, price))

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


def stages_of(rows: Occasions) -> tuple[np.ndarray, np.ndarray]:
    """How many later stages each row has, and the periods in one."""
    assert rows.season
    later = np.nan_to_num(rows.season.periods_left - 1).clip(0)
    return np.minimum(later, STAGES), (later / STAGES).clip(1)


@torch.no_grad()
def plan_seasons(
    demand: DemandModel,
    forecast: FeatureForecast,
    rows: Occasions,
    limits: Limits,
    weight: np.ndarray,
    falling: np.ndarray,
    max_change: np.ndarray,
) -> Plan:
    """Backwards from the sell-by date. A unit sold brings its price times `weight`; its cost is sunk.

    Each price is within `limits`, and within `max_change` of the last. One that is `falling` never rises.
    """
    assert rows.season
    unit, (count, length), ladder = demand.spec.unit, stages_of(rows), limits.ladder(LADDER)
    stock = np.where(rows.perishable, rows.stock / unit, 0)
    step = tensor(np.maximum(stock / GRID, 1))
    rungs = ladder.shape[1] if (falling | np.isfinite(max_change)).any() else 1
    unsold = (step[:, None] * torch.arange(GRID + 1))[:, None].repeat(1, rungs, 1)
    value, stages = unsold * tensor(unit * rows.season.salvage)[:, None, None], deque[Stage]()
    lowest, highest = (_rung(tensor(ladder), end) for end in _reach(limits, ladder, max_change, length))
    for number in reversed(range(int(count.max()))):
        active = np.flatnonzero(count > number)
        periods, prices = length[active], ladder[active]
        then = forecast.later(take(rows, active), 1 + np.floor((number + 0.5) * periods), periods == 1)
        law = demand.at(then).lifted(np.zeros((len(active), 1))).law(prices)
        left = _left(*(part.exp() * tensor(periods)[:, None] for part in law), step[active])  # type: ignore[call-arg]
        sold = (torch.arange(GRID + 1) - left) * step[active, None, None]
        takings = tensor(weight[active, None] * unit * then.net(prices))[..., None] * sold
        options = takings + _after_demand(value[active], left)
        best = options.argmax(1, keepdim=True).float()
        if rungs > 1:
            best = torch.where(torch.tensor(falling[active, None, None]), options.cummax(1).indices, best)
            best = best.clamp(lowest[active], highest[active])
        value[active] = _between(options, best)
        unsold[active] = _between(_after_demand(unsold[active], left), best)
        stages.appendleft(Stage(active, options, left))
    return Plan(step, tensor(stock) / step, tensor(ladder), value, unsold, stages)


def _reach(limits: Limits, price: np.ndarray, max_change: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The lowest and the highest that each `price`, (rows, k), may become within a stage."""
    low = high = price
    for done in range(int(periods.max())):
        step = np.where(done + 1 <= periods, max_change, 0)[:, None]
        low, high = limits.above(low * (1 - step).clip(0)), limits.below(high * (1 + step))
    return np.array([low, high])


def _rung(ladder: Tensor, price: np.ndarray) -> Tensor:
    """Where each price lies on its row's ladder, between 0 and the last rung, as (rows, k, 1)."""
    upper = torch.searchsorted(ladder, tensor(price).contiguous()).clamp(1, ladder.shape[1] - 1)
    low, high = ladder.gather(1, (upper - 1).clamp(min=0)), ladder.gather(1, upper)
    along = ((tensor(price) - low) / (high - low).clamp(min=1e-9)).clamp(0, 1)
    return (upper - 1 + along).clamp(min=0)[..., None]


def _between(table: Tensor, rung: Tensor) -> Tensor:
    below, above = (table.take_along_dim(each.long(), 1) for each in (rung.floor(), rung.ceil()))
    return torch.lerp(below, above, rung - rung.floor())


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
