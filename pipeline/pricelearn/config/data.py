"""Where the log is, and what its columns mean."""

from typing import Literal

from pydantic import Field, field_validator

from pricelearn.config.section import Section


class Input(Section):
    path: str | None = None
    pattern: str | None = None  # which files of a folder to read; DVC cannot watch a glob in `path`
    next: str | None = None  # next period's rows, where their features and stock are known
    stock_timing: Literal["opening", "closing"] = "opening"
    # These settle what a file leaves open.
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    sheet: str | None = Field(None, coerce_numbers_to_str=True)
    # The retail rules.
    sum_to: Literal["day", "week", "month"] | None = None
    returns: Literal["zero", "reject"] = "zero"
    missing_prices: Literal["carry", "reject"] = "carry"
    duplicates: Literal["auto", "reject", "keep"] = "auto"
    missing_days: Literal["skip", "zero"] = "skip"
    max_rejected: float = Field(0.2, ge=0, le=1)  # a share of the rows read

    @field_validator("encoding")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("no encoding has this name; try cp1252, cp1250 or utf-16") from None
        return name


class Columns(Section):
    price: str | None = None
    sales: str | None = None
    stock: str | None = None
    stockout: str | None = None
    date: str | None = None
    item: str | None = None
    location: str | None = None
    segment: str | None = None
    propensity: str | None = None
    stockout_hours: str | None = None
    category: str | None = None
    sell_by: str | None = None
    features: list[str] = Field(default_factory=list)
    categorical: list[str] = Field(default_factory=list)
    # The rest take a column name or a number.
    unit_cost: float | str | None = None
    stockout_cost: float | str | None = None
    reference_price: float | str | None = None
    current_price: float | str | None = None
    min_price: float | str | None = None
    max_price: float | str | None = None
    open_hours: float | str | None = None
    salvage: float | str | None = None
