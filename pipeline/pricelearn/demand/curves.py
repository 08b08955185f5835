"""The distribution of demand at any price, from which Q follows in closed form."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor

from pricelearn.demand import counts
from pricelearn.features.occasions import Occasions
from pricelearn.networks.stack import tensor


class Law(NamedTuple):
    """A negative binomial, in counts of the model's unit."""

    log_mean: Tensor
    log_shape: Tensor


class Parameters(NamedTuple):
    mean: np.ndarray
    shape: np.ndarray


@dataclass(frozen=True)
class Curves:
    """Each row's demand as a function of price. Prices have shape (rows,) or (rows, prices)."""

    model: Any  # whatever has the `spec` of a demand model
    rows: Occasions
    lift: np.ndarray | None = None  # in place of what the rows' context adds to log demand, as (rows, 1 or k)

    def lifted(self, lift: np.ndarray | None) -> Self:
        return replace(self, lift=lift)

    def added(self, price: np.ndarray) -> np.ndarray:
        """What other rows' prices add to log demand."""
        return self.rows.lift(price) if self.lift is None else self.lift

    def demand(self, price: np.ndarray) -> np.ndarray:
        return self.law(price).log_mean.exp().double().numpy().reshape(price.shape) * self.model.spec.unit

    def demand_and_lost(self, price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        demand, lost = self.met(self.law(price), self.rows.stock[:, None])
        return demand.reshape(price.shape), lost.reshape(price.shape)

    def met(self, law: Law, stock: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The units demanded, and those that `stock` loses."""
        unit, mean = self.model.spec.unit, law.log_mean.exp()
        lost = torch.zeros_like(mean)
        if self.model.spec.yes_or_no:
            lost = mean * torch.from_numpy(stock < 1)
        elif np.isfinite(stock).any():
            lost = counts.expected_lost(mean, law.log_shape.exp(), tensor(stock / unit))
        return mean.double().numpy() * unit, lost.double().numpy() * unit

    def parameters(self, price: np.ndarray) -> Parameters:
        """The mean count and the shape, at one price a row."""
        return Parameters(*(part[:, 0].double().exp().numpy() for part in self.law(price)))

    def profit(self, price: np.ndarray) -> np.ndarray:
        """Q, the expected profit at each row's stock."""
        return self.rows.profit(price, *self.demand_and_lost(price))

    def chance_of_at_least(self, price: np.ndarray, amount: np.ndarray) -> np.ndarray:
        """P(demand >= amount), for one price a row."""
        mean, shape = self.parameters(price)
        count = np.ceil(amount / self.model.spec.unit - 1e-6)
        if self.model.spec.yes_or_no:
            return np.select([count < 1, count == 1], [1.0, mean], 0.0)
        return np.where(count > 0, counts.at_least(count.clip(1, 1e15), mean, shape), 1.0)

    def elasticity(self, price: np.ndarray) -> np.ndarray:
        """Of uncensored demand, over one percent either side of one price a row."""
        log_mean = self.law(np.outer(price, [0.99, 1.01]), smooth=True).log_mean.double().numpy()
        return (log_mean[:, 1] - log_mean[:, 0]) / np.log(1.01 / 0.99)

    def law(self, price: np.ndarray, smooth: bool = False) -> Law:
        """As (rows, prices). If `smooth`, without the drops at round prices."""
        raise NotImplementedError

    def unforeseen(self, law: Law, hidden_effect: float) -> Law:
        """Until they are known, the hidden causes that instruments reveal are more noise."""
        if not hidden_effect or self.rows.informed or self.model.spec.yes_or_no:
            return law
        variance = hidden_effect**2
        log_shape = -torch.log(np.expm1(variance) + torch.exp(variance - law.log_shape))
        return Law(law.log_mean + variance / 2, log_shape)
