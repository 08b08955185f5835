"""Which log to generate."""

from typing import Any

from pydantic import Field

from pricelearn.config.section import Section


class Simulate(Section):
    source: str = "grocery"
    rows: int = Field(25_000, ge=1)
    seed: int = Field(0, ge=0)
    # The rest shape the logs of online learners; null takes the source's own default.
    instance: str | dict[str, Any] | None = None  # a preset's name, or the instance's own fields
    restarts: int | None = Field(None, ge=1)  # independent runs that share the rows
    dither: float | None = Field(None, ge=0, lt=1)  # size of the random price changes; 0 for none
