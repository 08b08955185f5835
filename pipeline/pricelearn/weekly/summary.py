"""Next period's sheet in a few totals, for the report's first screen and the terminal."""

from typing import Self

import pandas as pd
from pydantic import BaseModel

from pricelearn.weekly.changes import Changes
from pricelearn.weekly.review import Review
from pricelearn.weekly.rows import Period
from pricelearn.weekly.rules import RuleSummary
from pricelearn.weekly.sheet import LARGE, in_currency
from pricelearn.wording import counted


class Shift(BaseModel):
    """What the model expects at today's prices, and once the changes are loaded."""

    before: float
    after: float

    @classmethod
    def of(cls, before: pd.Series, after: pd.Series) -> Self:
        return cls(before=before.sum(), after=after.sum())


class Summary(BaseModel):
    period: str
    dates: list[str]  # the first and the last, or the only one
    examples: bool
    decimals: int
    currency: str | None  # of the gain, where there are several
    lines: int  # those with a price, in that currency
    expected_gain: float  # of all the changes in that currency, tests included
    whole_gain: float  # of the best prices; the model alone counts both
    large: int  # changes
    units: Shift
    revenue: dict[str, Shift]  # by currency
    notes: list[str]
    cautions: list[str]
    changes: Changes | None = None
    review: Review = Review()
    rules: RuleSummary = RuleSummary()


def summarise(period: Period, sheet: pd.DataFrame, decimals: int, currency: str | None = None) -> Summary:
    dates = sheet["date"].dropna().dt.strftime("%Y-%m-%d") if "date" in sheet else pd.Series()
    own = sheet[in_currency(sheet, currency)]
    today, new = sheet["current_price"], sheet["new_price"].fillna(sheet["current_price"])
    troubles = {
        "could not be read, and got no price": sheet["recommended_price"].isna().sum(),
        "cannot meet all of your price rules": sheet["reason"].str.contains("conflict:").sum(),
    }
    cautions = [
        f"{counted(count, 'line')} {trouble}: see `reason`." for trouble, count in troubles.items() if count
    ]
    return Summary(
        period=period.name,
        dates=sorted({dates.min(), dates.max()}) if len(dates) else [],
        examples=period.examples,
        decimals=decimals,
        currency=currency,
        lines=own["worth"].count(),
        expected_gain=own["expected_gain"].sum(),
        whole_gain=own["worth"].sum(),
        large=((new / today - 1).abs().round(3) > LARGE).sum(),
        units=Shift.of(sheet["units_today"], sheet["units_new"]),
        revenue={
            str(name): Shift.of(today * part["units_today"], new * part["units_new"])
            for name, part in (sheet.groupby("currency") if currency else [("", sheet)])
        },
        notes=period.notes,
        cautions=[*period.cautions, *cautions],
    )
