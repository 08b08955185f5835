"""Next period's sheet in a few totals, for the report's first screen and the terminal."""

from typing import Self

import pandas as pd
from pydantic import BaseModel

from pricelearn.weekly.changes import Changes
from pricelearn.weekly.clear import ClearPart
from pricelearn.weekly.review import Review
from pricelearn.weekly.rows import Period
from pricelearn.weekly.sheet import LIMITS, in_currency
from pricelearn.wording import counted

_MEASURES = {"units": "expected_sales", "revenue": "revenue", "profit": "expected_profit"}


class Shift(BaseModel):
    """What the model expects at the current prices, and at the new ones."""

    before: float
    after: float

    @property
    def change(self) -> float:
        return self.after - self.before

    @property
    def share(self) -> float | None:
        return self.change / self.before if self.before > abs(self.change) / 10 else None


class Totals(BaseModel):
    prices: int
    up: int
    down: int
    held: int
    large: int
    units: Shift
    revenue: Shift
    profit: Shift

    @classmethod
    def of(cls, sheet: pd.DataFrame, currency: str | None = None) -> Self:
        """Revenue and profit are those of one currency's lines."""
        change, own = sheet["change"][~sheet["held"]], sheet[in_currency(sheet, currency)]
        return cls(
            prices=sheet["recommended_price"].count(),
            up=(change > 0).sum(),
            down=(change < 0).sum(),
            held=sheet["held"].sum(),
            large=sheet["large_move"].sum(),
            **{
                name: Shift(before=lines[f"{name}_before"].sum(), after=lines[column].sum())
                for (name, column), lines in zip(_MEASURES.items(), (sheet, own, own), strict=True)
            },
        )


class Limit(BaseModel):
    """If no price moved further than `size` from the current one."""

    size: float
    stopped: int
    kept: float | None  # a share of the gain that the model expects; None if it expects none


class Summary(BaseModel):
    period: str
    occasions: float
    dates: list[str]  # the first and the last, or the only one
    examples: bool
    decimals: int
    totals: Totals
    currency: str | None = None  # of `occasions` and of the money in `totals`, where there are several
    by_currency: dict[str, Totals] = {}
    limits: list[Limit]
    notes: list[str]
    cautions: list[str]
    clear: ClearPart | None
    changes: Changes | None = None
    review: Review = Review()


def summarise(period: Period, sheet: pd.DataFrame, decimals: int, currency: str | None = None) -> Summary:
    dates = sheet["date"].dropna().dt.strftime("%Y-%m-%d") if "date" in sheet else pd.Series()
    own = sheet[in_currency(sheet, currency)]
    moves, gain = sheet["change"].abs().round(3), own["worth"].sum()
    troubles = {
        "could not be read, and got no price": sheet["recommended_price"].isna().sum(),
        "cannot meet all of your price rules": sheet["reason"].str.contains("conflict:").sum(),
    }
    cautions = [
        f"{counted(count, 'line')} {trouble}: see `reason`." for trouble, count in troubles.items() if count
    ]
    return Summary(
        period=period.name,
        occasions=period.occasions * (len(own) / len(sheet) if len(own) else 1),
        dates=sorted({dates.min(), dates.max()}) if len(dates) else [],
        examples=period.examples,
        decimals=decimals,
        totals=Totals.of(sheet, currency),
        currency=currency,
        by_currency={str(name): Totals.of(part) for name, part in sheet.groupby("currency")}
        if currency
        else {},
        limits=[
            Limit(size=size, stopped=stopped, kept=own[f"worth {size}"].sum() / gain if gain > 0 else None)
            for size in LIMITS
            if (stopped := (moves > size).sum())
        ],
        notes=period.notes,
        cautions=[*period.cautions, *cautions],
        clear=ClearPart.of(sheet),
    )
