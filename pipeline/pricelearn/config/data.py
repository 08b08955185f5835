"""Where the log is, and what its columns mean."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, field_validator, model_validator

from pricelearn.config.section import Section

Period = Literal["day", "week", "month"]


def _as_texts(given: Any) -> list[str]:
    """YAML makes numbers and booleans of what a file has as text, and one value needs no brackets."""
    return ["" if cell is None else str(cell) for cell in (given if isinstance(given, list) else [given])]


Texts = Annotated[list[str], BeforeValidator(_as_texts)]


class SideTable(Section):
    """A table beside the log. Its path alone may stand for it."""

    path: str
    query: str | None = None
    sheet: str | None = Field(None, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, given: Any) -> Any:
        return {"path": given} if isinstance(given, str) else given


class Lookup(SideTable):
    # Its key: names, or the log's name for each and its own. By default, the columns that both have.
    by: dict[str, str] | Texts | None = None

    @field_validator("by", mode="wrap")
    @classmethod
    def _may_be_unset(cls, given: Any, read: Callable[[Any], Any]) -> Any:
        return read(given) if given else None


class ShelfPrices(SideTable):
    # Its names for these columns, where they are not the log's.
    price: str | None = None
    date: str | None = None
    item: str | None = None
    location: str | None = None


class Input(Section):
    path: str | None = None
    query: str | None = None  # what to read, where `path` is a database
    pattern: str | None = None  # which files of a folder to read; DVC cannot watch a glob in `path`
    next: SideTable | None = None  # next period's rows, where their features and stock are known
    stock_timing: Literal["opening", "closing"] = "opening"
    # These settle what a file leaves open.
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    sheet: str | None = Field(None, coerce_numbers_to_str=True)
    period: Period | None = None  # what the date column counts, if it holds numbers such as week 17
    years_of_53_weeks: list[int] = Field(default_factory=list)  # where weeks are not ISO weeks
    country: str | None = None  # whose public holidays become features, such as GB or DE-BY
    discount_as: Literal["share", "percent", "per_unit", "per_line"] = "share"
    # Which tables and rows make the log.
    wide: bool = False  # whether sales have a column for each day
    lookups: list[Lookup] = Field(default_factory=list)
    shelf_prices: ShelfPrices | None = None
    keep_rows: dict[str, Texts] = Field(default_factory=dict)
    drop_rows: dict[str, Texts] = Field(default_factory=dict)
    order_column: str | None = None  # where only an order's first line has the cells that those two test
    # The retail rules.
    sum_to: Period | None = None
    returns: Literal["zero", "reject"] = "zero"
    missing_prices: Literal["carry", "reject"] = "carry"
    duplicates: Literal["auto", "reject", "keep"] = "auto"
    missing_days: Literal["skip", "zero"] = "skip"
    on_offer: Literal["auto", "throughout", "between_sales"] = "auto"
    max_rejected: float = Field(0.2, ge=0, le=1)  # a share of the rows read

    @field_validator("encoding")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError("no encoding has this name; try cp1252, cp1250 or utf-16") from None
        return name

    @field_validator("country", mode="before")
    @classmethod
    def _norway(cls, given: Any) -> Any:
        return "NO" if given is False else given  # as YAML 1.1 reads it

    @property
    def side_tables(self) -> list[SideTable]:
        return [*self.lookups, *filter(None, [self.shelf_prices])]

    def moved(self, move: Callable[[str], str]) -> Self:
        """With `move` applied to the path or URL of every table."""

        def one(table: Any) -> Any:
            return table and table.model_copy(update={"path": move(table.path)})

        tables = {"path": self.path and move(self.path), "lookups": list(map(one, self.lookups))}
        tables |= {"next": one(self.next), "shelf_prices": one(self.shelf_prices)}
        return self.model_copy(update={key: table for key, table in tables.items() if table})

    def alone(self, sheet: str | None = None) -> Self:
        """How to read another table that is written as the log is. It holds no path."""
        unset = dict.fromkeys(["path", "query", "pattern", "next", "shelf_prices"])
        return self.model_copy(update={**unset, "sheet": sheet, "lookups": []})


class Columns(Section):
    price: str | None = None
    sales: PositiveFloat | str | None = None  # 1, where each line is one unit
    revenue: str | None = None
    discount: str | None = None
    stock: str | None = None
    stockout: str | None = None
    date: str | None = None
    year: str | None = None
    month: str | None = None
    item: str | None = None
    location: str | None = None
    segment: str | None = None
    propensity: str | None = None
    stockout_hours: str | None = None
    category: str | None = None
    sell_by: str | None = None
    regular_price: str | None = None
    deal: str | None = None
    funding: str | None = None  # what a supplier pays for each unit sold on deal
    line_cost: str | None = None
    currency: str | None = None
    title: str | None = None
    features: list[str] = Field(default_factory=list)
    categorical: list[str] = Field(default_factory=list)
    instruments: list[str] = Field(default_factory=list)
    # The rest take a column name or a number.
    unit_cost: float | str | None = None
    stockout_cost: float | str | None = None
    reference_price: float | str | None = None
    current_price: float | str | None = None
    min_price: float | str | None = None
    max_price: float | str | None = None
    open_hours: float | str | None = None
    salvage: float | str | None = None
    price_units: float | str | None = None
    tax_rate: float | str | None = None
    sales_units: float | None = Field(None, gt=0)  # 1000, if sales and stock are in grams and money is per kg

    @field_validator("tax_rate", mode="before")
    @classmethod
    def _percentage(cls, given: Any) -> Any:
        is_percentage = isinstance(given, str) and re.fullmatch(r"\d+(\.\d+)? ?%", given)
        return float(given[:-1]) / 100 if is_percentage else given
