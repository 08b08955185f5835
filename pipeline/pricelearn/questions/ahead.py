"""The shop in the periods after its log, with or without deals."""

import numpy as np
import pandas as pd

from pricelearn.errors import InputError
from pricelearn.features.clock import Clock, days
from pricelearn.features.occasions import Occasions
from pricelearn.logs.public_holidays import with_holidays
from pricelearn.policy.limits import Limits
from pricelearn.policy.pricer import Choice, Pricer
from pricelearn.policy.saved import SavedPolicy
from pricelearn.valuation import Gain, Value

AFTER = 8  # periods, by which a deal's dip has mostly faded
LONGEST = 400  # periods
_MONTH = 365.25 / 12


def clock_of(policy: SavedPolicy) -> Clock:
    """Its period 0 is the first after the log."""
    today, context = policy.kept("today"), policy.pricers[0].terms.encoder.context
    if today.empty or not context:
        raise InputError("This starts from the series on sale today, and the log has none, or no dates.")
    return Clock(origin=np.floor(days(today["date"]).min()), step=context.clock.step)


def later(dates: pd.Series | pd.Timestamp, clock: Clock, periods: int) -> pd.Series | pd.Timestamp:
    months = pd.DateOffset(months=round(periods * clock.step / _MONTH))
    return dates + (months if clock.step % 1 else pd.Timedelta(days=periods * clock.step))


def period_of(dates: pd.Series, clock: Clock) -> np.ndarray:
    """The one that each date falls in. A log may date a month by its first day or its last."""
    if clock.step % 1 == 0:
        return ((days(dates) - clock.origin) // clock.step).astype(int)
    months = dates.to_numpy("M8[M]") - np.datetime64(int(clock.origin), "D").astype("M8[M]")
    return months.astype(int) // round(clock.step / _MONTH)


def in_periods(today: pd.DataFrame, clock: Clock, periods: range, country: str | None) -> pd.DataFrame:
    """Each series of `today` in each of these periods, one series after another."""
    rows = [today.assign(date=later(today["date"], clock, k), period=k) for k in periods]
    return with_holidays(pd.concat(rows).sort_index(kind="stable").reset_index(drop=True), country)


def deal_price(choice: Choice, depth: np.ndarray) -> np.ndarray:
    """The nearest price of an allowed form that is a cut. `depth` is (rows, k), and 0 for no deal."""
    rows, rules = choice.rows, choice.rules
    forms, regular = Limits.open(len(rows), rules.guardrails.decimals, None), rows.current[:, None]
    forms.restrict(rows.reference, *rules.in_force.forms(rows.groups))
    price = np.minimum(forms.nearest(regular * (1 - depth)), forms.below(regular - forms.coin))
    return np.where(depth > 0, price.clip(forms.coin), regular)


def gain_over(before: Value, after: Value, moved: np.ndarray) -> Gain:
    """A row whose own price has not `moved` changes through the others', by a law that is less sure."""
    gain = after.over(before)
    return gain._replace(errors=gain.errors + np.where(moved[:, None], 0, after.form_errors(before)))


def deal_luck(pricer: Pricer, rows: Occasions, units: np.ndarray, deal: np.ndarray) -> np.ndarray:
    """The further scatter of sales on a deal, as a share of them."""
    noise, none = pricer.demand.noise, np.zeros(len(rows))
    level = np.log(units.clip(1e-9) / noise.unit)
    on, off = 1 / noise.shapes(level, deal.astype(float), none), 1 / noise.shapes(level, none, none)
    return np.sqrt((on - off).clip(0))
