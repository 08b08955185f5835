"""The costs, lead times and demand of a dual-sourcing problem, and the instances of Tables 3.1 and B.5."""

from itertools import product
from typing import Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from pricelearn.config.section import Section
from pricelearn.simulation.bounded_demand import BoundedDemand


class Instance(Section):
    demand: tuple[BoundedDemand, ...] = Field(min_length=1)  # several laws take turns
    regime_periods: PositiveInt = 365  # the length of a turn
    expedited_lead_time: NonNegativeInt = 2  # l_e
    regular_lead_time: PositiveInt = 4  # l_r
    expedited_cost: NonNegativeFloat = 20  # c_e
    regular_cost: NonNegativeFloat = 15  # c_r
    backlog_cost: PositiveFloat = 5  # b
    holding_cost: PositiveFloat = 1  # h
    price: PositiveFloat = 30  # the thesis has none; it affects the log, not the orders

    @model_validator(mode="after")
    def _two_suppliers(self) -> Self:
        if self.expedited_lead_time >= self.regular_lead_time:
            raise ValueError("Set `expedited_lead_time` below `regular_lead_time`.")
        if self.expedited_cost < self.regular_cost:
            raise ValueError("Set `expedited_cost` at or above `regular_cost`, or one supplier would do.")
        return self

    @property
    def lag(self) -> int:
        """How much longer a regular order takes, l."""
        return self.regular_lead_time - self.expedited_lead_time

    @property
    def highest_demand(self) -> float:
        return max(law.high for law in self.demand)

    def regime(self, period: int) -> int:
        """The index of the demand law in force."""
        return period // self.regime_periods % len(self.demand)


_GROWING = tuple(
    BoundedDemand(low=mean - 30, high=mean + 30, mean=mean, deviation=deviation)
    for mean, deviation in ((30, 6), (40, 7), (50, 10), (60, 12), (70, 14))
)

PRESETS = {
    f"sd{deviation}-lead{lead_time}-b{backlog}-h{holding}": Instance(
        demand=(BoundedDemand(high=100, mean=50, deviation=deviation),),
        regular_lead_time=lead_time,
        backlog_cost=backlog,
        holding_cost=holding,
    )
    for deviation, lead_time, backlog, holding in product((10, 20), (4, 6, 8), (5, 10), (1, 4))
} | {
    f"shifting-b{backlog}-h{holding}": Instance(demand=_GROWING, backlog_cost=backlog, holding_cost=holding)
    for backlog, holding in product((5, 10), (1, 4))
}
