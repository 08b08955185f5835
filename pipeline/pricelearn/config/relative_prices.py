"""The rules that tie a price to another: a competitor's, another size's, or another item's."""

import math
from typing import Self

from pydantic import ConfigDict, Field, PositiveFloat, model_validator

from pricelearn.config.section import Section

# The keys of `policy` that name columns, or that are checked against the log before anything is fitted.
READ_WITH_THE_LOG = ("competitor", "size_ladder", "gaps", "hold", "price_endings", "scopes")


class Band(Section):
    """Multiples of another price."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    at_least: PositiveFloat | None = None
    at_most: PositiveFloat | None = None

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not any(isinstance(multiple, float) for _, multiple in self):
            index = ", or `index`" if isinstance(self, Competitor) else ""
            raise ValueError(f"give `at_least`, `at_most` or both{index}")
        if (self.at_least or 0) > (self.at_most or math.inf):
            raise ValueError("`at_least` is above `at_most`, so swap them")
        return self


class Competitor(Band):
    price: str  # a column
    index: float | None = Field(None, gt=0, le=5)  # the basket's cost over the competitor's, so not 102


class Gap(Band):
    item: str
    to: str

    @model_validator(mode="after")
    def _between_two(self) -> Self:
        if self.item == self.to:
            raise ValueError("`item` and `to` are the same, so name two items")
        return self

    @property
    def caps(self) -> list[tuple[str, str, float]]:
        """Each says that its first item costs at most this multiple of its second."""
        above = [(self.item, self.to, self.at_most)] if self.at_most else []
        return above + ([(self.to, self.item, 1 / self.at_least)] if self.at_least else [])


class SizeLadder(Section):
    family: str  # these are columns
    size: str


def check_gaps(gaps: list[Gap]) -> None:
    if items := contradiction([cap for gap in gaps for cap in gap.caps]):
        raise ValueError(
            f"`policy.gaps` contradict each other: no prices of {', '.join(f'`{name}`' for name in items)} "
            "meet them all. Widen one of those gaps, or remove it."
        )


def contradiction(caps: list[tuple[str, str, float]]) -> list[str]:
    """The items of a loop of caps by which a price must be below itself."""
    if _can_hold(caps):
        return []
    for cap in caps.copy():  # only the loop's own are left
        if not _can_hold(others := [each for each in caps if each is not cap]):
            caps = others
    return sorted({item for item, _, _ in caps})


def _can_hold(caps: list[tuple[str, str, float]]) -> bool:
    if not caps:
        return True
    from pricelearn.pools import has_negative_loop  # late, as it brings pandas and scipy

    items, others, multiples = zip(*caps, strict=True)
    return not has_negative_loop(others, items, [math.log(multiple) + 1e-9 for multiple in multiples])
