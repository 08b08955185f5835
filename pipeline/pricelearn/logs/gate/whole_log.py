"""Faults that only the whole log shows: dates that stand apart, a change of scale, and an end long ago."""

import numpy as np
import pandas as pd

from pricelearn.checks import Check
from pricelearn.errors import InputError
from pricelearn.logs.gate.ranges import BIG, NEAR
from pricelearn.logs.gate.recent import SETTLED
from pricelearn.logs.gate.suspects import Suspect
from pricelearn.logs.periods import CARRIED
from pricelearn.logs.schema import COMPETITOR, FUNDING, REGULAR_PRICE, SALVAGE, Schema
from pricelearn.logs.timeline import Timeline, series_numbers
from pricelearn.tables.numbering import FIRST_PERIOD
from pricelearn.tables.table import Origins

_MONEY = ["price", "unit_cost", "current_price", "reference_price", "min_price", "max_price", "stockout_cost"]
_MONEY += [REGULAR_PRICE, FUNDING, SALVAGE, COMPETITOR]
_FEWEST_DATES, _FEWEST_SERIES = 10, 3
_BUSY = 8  # rows on a usual date, from which no date is empty by chance
_ABSURD = np.log(8)  # no sale or festival moves a whole shop's prices by this much
_MOST = 0.75  # of a date's series


def misdated(rows: pd.DataFrame, schema: Schema) -> dict[int, Suspect]:
    """The few rows at either end that a gap parts from the rest. Of a date yet to come, any number."""
    day = rows["date"].dt.floor("D")
    days, counts = np.unique(day, return_counts=True)
    if len(days) < _FEWEST_DATES:
        return {}
    gaps, usual, before = np.diff(days), np.median(counts), np.cumsum(counts)[:-1]
    wide = gaps > np.quantile(gaps, 0.9, method="lower") * (1.5 if usual >= _BUSY else 4)
    few = max(usual / 2, 2)
    starts, ends = wide & (before < few), wide & (len(rows) - before < few)
    ends[-1] |= wide[-1] and days[-1] > pd.Timestamp.now()
    first, last = days[1:][starts].max(initial=days[0]), days[:-1][ends].min(initial=days[-1])
    return {
        label: Suspect.at(row, "date", schema, Check.STRAY_DATE, row["date"], pd.Timestamp(last))
        for label, row in rows[~day.between(first, last)].iterrows()
    }


def on_one_scale(rows: pd.DataFrame, schema: Schema) -> tuple[pd.DataFrame, list[Suspect]]:
    """`rows` in today's money, and each date on which that changed or on which its scale is in doubt.

    Nearly every series jumps by one factor on such a date. If that is absurd, or if sales take no notice,
    it is no change on the shelf.
    """
    money, found = [name for name in _MONEY if name in rows], []
    # A price that was carried is in the money of the day that it came from.
    day = Timeline.of(rows).carry(rows["date"].dt.floor("D").mask(rows[CARRIED]).to_numpy())
    days = np.log(rows[money].where(rows[money] > 0)).groupby([series_numbers(rows), day])
    steps, judged = days.median().groupby(level=0).diff().dropna(subset="price"), money[: 1 + schema.has_cost]
    # Two currencies side by side are far apart within a day, and a step from one to the other is no change.
    spread = (days[judged].max() - days[judged].min())[days.size() > 1].groupby(level=0).median()
    jumps = (steps[judged].abs() > BIG + spread.reindex(steps.index, level=0).fillna(0)).groupby(level=1)
    series = min(_FEWEST_SERIES, len(days.size().index.levels[0]))
    dates = jumps.size()[(jumps.mean().max(axis=1) > _MOST) & (jumps.size() >= series)].index
    for date in dates:
        step = steps.xs(date, level=1)
        factor = step.median()
        moved = factor[(factor.abs() > BIG) & (((step - factor).abs() < NEAR).sum() > _MOST * step.count())]
        if not {"price", "unit_cost"} & set(moved.index):
            continue
        name, size, lasted = moved.index[0], moved.iloc[0], rows["date"].max() - date >= SETTLED
        once = lasted and len(dates) == 1
        if isinstance(schema.columns.line_cost or schema.columns.unit_cost, str):
            whole = plain = name == "price" and abs(factor["unit_cost"] - size) < NEAR / 2
        else:  # with no cost to bear it out, it must be one exact factor, once and for good
            whole, plain = True, once and (step[name] - size).abs().median() < 0.01
        unreal = abs(size) > _ABSURD or (plain and _change_in_sales(rows, date) / size > -0.5)
        if not unreal or (series < _FEWEST_SERIES and not (once and plain)):
            continue
        row = rows[(day == date) & (series_numbers(rows) == (step[name] - size).abs().idxmin())].iloc[-1]
        check = Check.NEW_MONEY if whole and lasted else Check.OTHER_SCALE
        found.append(Suspect.at(row, name, schema, check, row[name], round(row[name] / np.exp(size), 4)))
        # Prices may have been reset on that day too. The amounts that agree most have the true rate.
        rate = np.exp(moved[(step[moved.index] - moved).abs().median().idxmin()])
        rows = rows.assign(**{each: _converted(rows[each], day < date, rate) for each in moved.index})
    return rows, found


def _change_in_sales(rows: pd.DataFrame, date: pd.Timestamp) -> float:
    """As a logarithm, from the weeks before `date` to those from it on."""
    daily = rows["sales"].clip(lower=0).groupby(rows["date"].dt.floor("D")).sum() + 1
    before, after = daily[daily.index < date], daily[date:]
    return np.log(after[: date + SETTLED].mean() / before[before.index[-1] - SETTLED :].mean())


def _converted(amounts: pd.Series, earlier: np.ndarray, factor: float) -> pd.Series:
    """As coarse as the later amounts are, since new prices take their decimals from the log's."""
    later = amounts[~earlier].dropna()
    decimals = next((places for places in (0, 2) if np.allclose(later, later.round(places), rtol=1e-9)), 6)
    return amounts.mask(earlier, (amounts * factor).round(decimals))


def notes_on_scale(suspects: list[Suspect], origins: Origins) -> list[str]:
    """Stops if the scale of a period is in doubt."""
    notes = []
    for each in (suspect.located(origins) for suspect in suspects):
        example = f"in row {each.row:,}, `{each.column}` is {each.value} after {each.expected}"
        if each.check == Check.OTHER_SCALE:
            raise InputError(
                f"{each.file} changes scale: nearly all series jump by one factor on one date ({example}). "
                "Export it in the same money and units as the rest of the log. If those have really changed, "
                "convert the earlier rows."
            )
        if each.check == Check.NEW_MONEY:
            notes.append(
                f"{each.file}: nearly all amounts change by one factor on one date ({example}). That was "
                "taken for a change of currency, and the earlier ones were converted."
            )
    return notes


def in_other_units(rows: pd.DataFrame, schema: Schema) -> list[Suspect]:
    """The last date's middle sale, if it is absurdly far above that of every date before the last week."""
    sold = rows["sales"][rows["sales"] > 0]
    day = rows["date"][sold.index].dt.floor("D")
    if len(last := sold[day == day.max()].sort_values()) < _BUSY:
        return []
    usual = sold.groupby(day).median()[: day.max() - pd.Timedelta(weeks=1)]
    row = rows.loc[last.index[len(last) // 2]]
    if len(usual) < _FEWEST_DATES or np.log(row["sales"] / usual.max()) <= _ABSURD:
        return []
    return [Suspect.at(row, "sales", schema, Check.OTHER_SCALE, row["sales"], usual.median())]


def long_over(end: pd.Timestamp | None, step: float) -> str | None:
    """A warning for a log that no longer shows the shelf. Numbered periods have no true dates."""
    if end is None or 0 <= end.year - FIRST_PERIOD.year < 10:
        return None
    if pd.Timestamp.now() - end <= SETTLED + pd.Timedelta(days=2 * step):
        return None
    return f"The log ended long ago, on {end:%Y-%m-%d}, and prices and costs may have changed since."
