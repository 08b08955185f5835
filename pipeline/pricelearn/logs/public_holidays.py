"""A country's public holidays as features, for past and future dates alike."""

import numpy as np
import pandas as pd

from pricelearn.errors import InputError

HOLIDAY, DAYS_TO_HOLIDAY = "public holiday", "days to a public holiday"
_WEEK, _MONTH = 7, 31


def with_holidays(rows: pd.DataFrame, country: str | None) -> pd.DataFrame:
    """Typed `rows`, with the features that their dates have in this country. Call it after changing a date.

    The label is that of the nearest holiday within a week, such as `before Good Friday`. So it serves rows
    for days, and rows for weeks whichever day they are dated by.
    """
    if country is None:
        return rows
    position, distinct = pd.factorize(rows["date"].dt.floor("D"))
    days = distinct.to_numpy().astype("M8[D]").astype(int)
    dates, names = _holidays(country, {year + step for year in set(distinct.year) for step in (-1, 0, 1)})
    coming = np.searchsorted(dates, days)
    ahead, since = dates[coming] - days, days - dates[coming - 1]
    label = np.select(
        [ahead == 0, (ahead <= _WEEK) & (ahead <= since), since < _WEEK],
        [names[coming], "before " + names[coming], "after " + names[coming - 1]],
        "none",
    )
    labels = pd.array(label, dtype="str").take(position, allow_fill=True)
    return rows.assign(
        **{HOLIDAY: labels, DAYS_TO_HOLIDAY: np.append(ahead.clip(0, _MONTH), np.nan)[position]}
    )


def _holidays(country: str, years: set[int]) -> tuple[np.ndarray, np.ndarray]:
    """Their days and names, in order, between two that are out of every date's reach."""
    import holidays

    code, _, region = country.upper().partition("-")
    try:
        # Names would otherwise follow the machine's locale, and a saved policy knows them by name.
        found = holidays.country_holidays(code, region or None, years, observed=False, language="en_US")
    except NotImplementedError:
        raise InputError(
            f"No holidays are known for `{country}`. Set `input.country` to an ISO code, such as GB or DE-BY."
        ) from None
    days = sorted(day for day in found if found[day] != "Sunday")
    numbers = np.array([-(10**6), *np.array(days, "M8[D]").astype(int), 10**6])
    return numbers, np.array(["", *(found[day] for day in days), ""], object)
