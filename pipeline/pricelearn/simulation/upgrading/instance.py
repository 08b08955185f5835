"""The prices, costs and demand of an upgrading problem, and the instances of Table 2.1."""

from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from pricelearn.config.section import Section
from pricelearn.simulation.bounded_demand import BoundedDemand


class Instance(Section):
    """Each field has one entry for each product, from the best grade to the worst."""

    prices: tuple[PositiveFloat, ...] = Field(min_length=1)  # r
    costs: tuple[NonNegativeFloat, ...]  # c
    holding_costs: tuple[NonNegativeFloat, ...]  # h
    demand: tuple[BoundedDemand, ...]

    @model_validator(mode="after")
    def _graded(self) -> Self:
        if not len(self.prices) == len(self.costs) == len(self.holding_costs) == len(self.demand):
            raise ValueError(
                "Give `prices`, `costs`, `holding_costs` and `demand` one entry for each product."
            )
        if any(price <= cost for price, cost in zip(self.prices, self.costs, strict=True)):
            raise ValueError("A product costs at least its price. Raise the price, or leave the product out.")
        # Assumption 2.2.2, as far as the layered allocation needs it to be optimal.
        ordered = {"`prices`": self.prices, "`costs` less `holding_costs`": self.carried_values}
        for name, values in ordered.items():
            if any(better < worse - 1e-12 for better, worse in pairwise(values)):
                raise ValueError(f"{name} must not rise. List the products from the best to the worst.")
        return self

    @property
    def carried_values(self) -> np.ndarray:
        """What a unit left over is worth: the next order that it saves, less the cost of holding it."""
        return np.subtract(self.costs, self.holding_costs)

    @property
    def highest_demand(self) -> np.ndarray:
        return np.array([law.high for law in self.demand])

    def demand_quantile(self, shares: np.ndarray) -> np.ndarray:
        """Demands from uniform draws, with products along the last axis."""
        return np.stack([law.quantile(shares[..., i]) for i, law in enumerate(self.demand)], axis=-1)


def _normal(*laws: tuple[float, float]) -> tuple[BoundedDemand, ...]:
    return tuple(BoundedDemand(high=2 * mean, mean=mean, deviation=deviation) for mean, deviation in laws)


def _first_three(demand: tuple[BoundedDemand, ...]) -> Instance:
    return Instance(prices=(10, 8, 6), costs=(5, 2, 1), holding_costs=(0.5, 0.2, 0.1), demand=demand)


PRESETS = {
    "instance-1": _first_three(_normal((25, 3), (20, 5), (5, 1))),
    "instance-2": _first_three(tuple(BoundedDemand(high=high) for high in (50, 40, 10))),
    "instance-3": _first_three(_normal((25, 10), (20, 8), (5, 2))),
    "instance-4": Instance(
        prices=(30, 20, 10),
        costs=(10, 5, 2),
        holding_costs=(2, 1, 0.4),
        demand=_normal((5, 1), (10, 2), (20, 4)),
    ),
}
