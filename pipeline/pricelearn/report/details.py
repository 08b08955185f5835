"""What the report needs to follow a review: each line's forecast at any price, its rules, shelf and past.

Forecasts are those that the search compares: at regular prices, once demand has settled, with the value of
the stock that is left. A line's units have all the other lines at the prices that they are advised.
"""

from functools import partial

import numpy as np
import pandas as pd

from pricelearn.advice.past import DETAILED
from pricelearn.advice.period import Period
from pricelearn.advice.rule_costs import RuleSummary, audit_rules
from pricelearn.features.spillover import log_ratio
from pricelearn.logs.schema import SELL_BY
from pricelearn.policy.limits import RULES
from pricelearn.policy.pricer import Choice
from pricelearn.policy.saved import SavedPolicy
from pricelearn.policy.together import worth_among
from pricelearn.pools import Pools
from pricelearn.valuation import Valuation, lasting_value

DETAILS = [
    *("units_today", "stops", "units_at", "gain_at", "spill_at", "joint_at"),
    *("unit_cost", "tax", "past", "sell_by", "period_days"),
    *("floor", "floor_rule", "ceiling", "ceiling_rule", "points", "breaks_advised"),
    *("shelf", "shelf_share", "switching", "curvature"),
]
_STEPS, _FEWER_STEPS = 25, 7  # of a curve; fewer keep a large shop's page small
_BEYOND = 0.1  # how far a curve runs past the supported prices
_NUDGE = 0.01  # in log demand


def details(policy: SavedPolicy, period: Period, sheet: pd.DataFrame) -> tuple[pd.DataFrame, RuleSummary]:
    """`sheet`, which has its `new_price`, with these columns and those of the rules."""
    lines = sheet.dropna(subset=["recommended_price", "current_price"])
    drawn = period.series.dropna(subset="history").nlargest(DETAILED, "revenue")["history"]
    past = drawn.map(lambda history: list(history.T.round(4)))  # days, prices, sales and sell-outs
    sheet = sheet.assign(past=past, sell_by=period.rows.get(SELL_BY))
    if lines.empty:
        return sheet, RuleSummary()
    rows, new = period.rows.loc[lines.index], lines["new_price"].fillna(lines["current_price"])
    describe = partial(_describe, lines.assign(new_price=new), policy.decimals)
    found = pd.DataFrame(list(Valuation.of(policy, rows).each(describe, np.arange(len(rows)))), rows.index)
    audited = audit_rules(policy, rows, lines)
    breaks = policy.problem(rows).broken(new.to_numpy())
    return sheet.join([found, audited.lines.assign(breaks_advised=breaks)]), audited.summary


def _describe(lines: pd.DataFrame, decimals: int, choice: Choice, places: np.ndarray) -> np.ndarray:
    """A record for each row of `choice`. They are at these `places` in `lines`."""
    own, context = lines.iloc[places], choice.pricer.terms.encoder.context
    today, new = own["current_price"].to_numpy(), own["new_price"].to_numpy()
    stops = _stops(own, _STEPS if len(lines) <= DETAILED else _FEWER_STEPS, decimals)
    gain, spill, joint = _gains(choice, today, new, stops).round(decimals + 2)
    units, distinct = _units(choice, new, stops).round(4), np.diff(stops, prepend=0) > 0
    curves = {"stops": stops, "units_at": units, "gain_at": gain, "spill_at": spill, "joint_at": joint}
    found = pd.DataFrame({name: list(map(np.compress, distinct, values)) for name, values in curves.items()})
    found = found.assign(
        units_today=lasting_value(choice, today).units,
        unit_cost=choice.rows.unit_cost,
        tax=choice.rows.tax,
        period_days=context.clock.step if context else np.nan,
        **_limits(choice),
        **_shelf(choice, new, places),
    )
    return np.array(found.to_dict("records"))


def _stops(lines: pd.DataFrame, steps: int, decimals: int) -> np.ndarray:
    marked = lines[["current_price", "new_price", "recommended_price"]].to_numpy()
    ends = np.hstack([marked, lines[["low", "high"]]])
    even = np.geomspace((1 - _BEYOND) * ends.min(axis=1), (1 + _BEYOND) * ends.max(axis=1), steps, axis=1)
    return np.sort(np.hstack([even, marked]).round(decimals).clip(10.0**-decimals))


def _lift(choice: Choice, others: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Of `prices`, as (rows, k), while the other rows have those of `others`."""
    return choice.rows.among(others).lasting_lift(prices)


def _units(choice: Choice, others: np.ndarray, prices: np.ndarray, nudge: float = 0) -> np.ndarray:
    return np.subtract(*choice.curves.lifted(_lift(choice, others, prices) + nudge).demand_and_lost(prices))


def _gains(choice: Choice, today: np.ndarray, new: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """The model's gain at each stop, its part that neighbours earn, and its part that their moves add."""
    objective, prices = choice.objective.plain(), np.column_stack([today, stops])
    first, last = (worth_among(objective, each).each(prices) for each in (today, new))
    own = np.mean([objective.worth(prices, _lift(choice, each, prices)) for each in (today, new)], axis=0)
    worths = np.stack([(first + last) / 2, (first + last) / 2 - own, (last - first) / 2])
    return worths[..., 1:] - worths[..., :1]


def _limits(choice: Choice) -> dict[str, object]:
    limits, names = choice.rules.limits(), np.array(RULES)
    return {
        "floor": limits.low,
        "floor_rule": names[limits.low_rule],
        "ceiling": limits.high,
        "ceiling_rule": names[limits.high_rule],
        "points": None if limits.points is None else list(limits.points),
    }


def _shelf(choice: Choice, price: np.ndarray, places: np.ndarray) -> dict[str, object]:
    """The terms of `CrossPrice`, with which the page moves a line's neighbours."""
    if not (cross := choice.rows.among(price).cross):
        return {}
    pull = cross.pull(log_ratio(price, choice.rows.reference))
    # Where stock is short, sales follow only part of a change in demand.
    units, more = (_units(choice, price, price[:, None], nudge)[:, 0] for nudge in (0, _NUDGE))
    return {
        "shelf": Pools(cross.shelf).first(places).astype(str),
        "shelf_share": pull / (cross.others + pull),
        "switching": cross.switching * np.log(more.clip(1e-9) / units.clip(1e-9)) / _NUDGE,
        "curvature": cross.curvature,
    }
