"""Before a trial: each row's arm, the prices that the control keeps, and the smallest gain it could show."""

import math
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import special

from pricelearn.draw import draw
from pricelearn.errors import InputError
from pricelearn.experiments.arms import ARM, CONTROL, NEW, check_enough, deal
from pricelearn.experiments.contrast import SMALLEST, contrast
from pricelearn.experiments.groups import find_groups, group_names, numbers, series_keys, series_names
from pricelearn.experiments.trial_forecast import at_control
from pricelearn.logs.parse import read_rows
from pricelearn.logs.schema import CATEGORY, SERIES, Schema
from pricelearn.logs.sheet_schema import as_written
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import SavedPolicy, making_room
from pricelearn.pools import Pools
from pricelearn.tables import Table
from pricelearn.tables.names import matches
from pricelearn.wording import amount, counted

_REASON = "control arm, so today's price"
_POWER = 0.8
_MISS = 0.12  # of a series' profit: how far off its forecast stays, however long the trial
_JOIN = "\x1f"  # between the parts of a stored name
_LIVE = 4  # periods: a series that was last seen earlier has ended


class Plan(NamedTuple):
    groups: int
    control_groups: int
    periods: int  # of the table; with a sell-by date, to the end of the season
    detectable_gain: float  # per row, with 80% power at 95% confidence
    claimed_gain: float | None
    periods_needed: int | None  # None if no gain is claimed, or no number of periods would do

    def lines(self) -> list[str]:
        if not self.claimed_gain or self.claimed_gain < 0:
            need = "The policy claims no gain, so no number of periods can be given."
        else:
            enough = f"about {counted(self.periods_needed, 'period')}" if self.periods_needed else ""
            need = (
                f"The claimed gain of {amount(self.claimed_gain, True)} per row needs "
                f"{enough or 'more groups: more periods alone are unlikely to show it'}."
            )
        return [
            f"Trial: {self.control_groups:,} of {self.groups:,} groups are in the control. Give the same "
            "`--control` and `--seed` in every period.",
            f"Smallest detectable gain in {counted(self.periods, 'period')}: about "
            f"{amount(self.detectable_gain)} per row, with {_POWER:.0%} power.",
            need,
        ]


class Design(NamedTuple):
    arm: pd.Series  # of the rows that could be read
    control: pd.DataFrame  # the control rows' recommendations
    moved: list[str]  # the table's columns that make way
    plan: Plan

    @classmethod
    def draw(
        cls, saved: SavedPolicy, policy: SavedPolicy, table: Table, share: float, options: Options
    ) -> Self:
        """`policy` is `saved` with any history since. Only `saved` decides the arms, so that they last."""
        if not 0 < share < 1:
            raise InputError(f"`control` is a share of the groups, not {share:g}. Set it between 0 and 1.")
        if options.explore or options.leftover_cost is not None:
            raise InputError(
                "A controlled trial measures the recommended prices alone. Leave out `control`, or else "
                "`explore` and the leftover cost."
            )
        typed = pd.concat(typed for _, typed in read_rows(table, policy.schema, "pricing"))
        typed = typed[typed["problem"] == ""]
        if typed.empty:
            raise InputError(f"{table.name} has no row to price. Leave out `--control` to see why.")
        forecast = at_control(policy, typed)
        names, group = group_names(saved, typed), find_groups(saved, typed)
        # Rows of no series have no past, and their expected revenue stands in for it.
        known, past = _roster(saved) if series_keys(saved) else (names, forecast["revenue"].to_numpy())
        leaders = pd.Series(draw(names, 0)).groupby(group).idxmin()
        control = deal(names.iloc[leaders], known, past, share, options.seed)
        check_enough(control)
        unplanned = {"expected_sell_through": np.nan, "planned_prices": "", "reason": _REASON}
        in_the_way = [ARM, *_charged(as_written(table, policy.schema))]
        return cls(
            pd.Series(np.where(control[group], CONTROL, NEW), typed.index, dtype="str"),
            forecast[control[group]].assign(**unplanned)[list(policy.columns(options))],
            [name for each in in_the_way for name in matches(each, table.columns)],
            _plan(policy, typed, forecast, group, control),
        )

    def applied(self, priced: pd.DataFrame) -> pd.DataFrame:
        """A batch of the table with its recommendations, as the trial has it."""
        priced = priced.set_axis(making_room(list(priced), self.moved), axis=1)
        kept, control = priced.index.isin(self.control.index), self.control.reindex(priced.index)
        control.loc[priced["elasticity"].isna(), "elasticity"] = np.nan  # a held row has none
        columns = {name: priced[name].mask(kept, control[name]) for name in control}
        return priced.assign(**columns, **{ARM: self.arm.reindex(priced.index)})


def _charged(schema: Schema) -> list[str]:
    """The columns that `verify` reads as what the shop charged. Those from before the trial are not that."""
    roles, charged = schema.role_columns(), ("price", "revenue")
    inputs = {*schema.columns.features, *(name for role, name in roles.items() if role not in charged)}
    return [roles[role] for role in charged if role in roles and roles[role] not in inputs]


def _roster(policy: SavedPolicy) -> tuple[pd.DataFrame, np.ndarray]:
    """The live series that the policy knows, and the usual revenue of each in a period."""
    keys, parts, revenues = series_keys(policy), [], []
    for encoder in (pricer.terms.encoder for pricer in policy.pricers):
        if context := encoder.context:
            roles = [role for role in SERIES if getattr(policy.schema.columns, role)]
            series = _parted(context.series.names, roles)
            if context.shelves:
                aisles = pd.Series([name.split(_JOIN)[0] or None for name in context.shelves.aisles])
                series[CATEGORY] = aisles.fillna(series.get("item", ""))
            series = series[context.seen > context.seen.max() - _LIVE]
        else:
            series = _parted(encoder.vocabularies.get("series" if len(keys) > 1 else keys[0], []), keys)
        item = np.zeros(len(series), int)
        if "item" in keys:
            item = pd.Index(encoder.vocabularies["item"]).get_indexer(series["item"]) + 1
        price, volume = [encoder.median_price, *encoder.references], [encoder.mean_sales, *encoder.volumes]
        parts.append(series)
        revenues.append(np.multiply(price, volume)[item])
    return pd.concat(parts, ignore_index=True), np.concatenate(revenues)


def _parted(names: list[str], keys: list[str]) -> pd.DataFrame:
    return pd.DataFrame([name.split(_JOIN, len(keys) - 1) for name in names], columns=keys, dtype="str")


def _plan(
    policy: SavedPolicy, typed: pd.DataFrame, forecast: pd.DataFrame, group: np.ndarray, control: np.ndarray
) -> Plan:
    """`group` numbers each row's group from zero, and `control` has an entry for each group.

    More periods like the table's average out each row's noise, but not a miss that lasts in a series.
    """
    series = Pools(numbers(series_names(policy, typed)))
    left = forecast["periods"].to_numpy()
    counts = left == series.max(left)  # a season counts once, at its first row
    size, passing, profit = (forecast[name].to_numpy() * counts for name in ("revenue", "variance", "profit"))
    miss = _MISS if series_keys(policy) else 0
    lasting = (miss * series.sum(profit)) ** 2 / series.size
    size, rows = np.bincount(group, size).clip(SMALLEST), left @ counts
    weight = size.sum() / rows / np.where(control, size[control].sum(), size[~control].sum())
    noise, floor = (float(weight[group] ** 2 @ each) for each in (passing, lasting))
    freedom = contrast(np.zeros(len(size)), size, control).degrees_of_freedom
    reach = float(special.stdtrit(freedom, [0.975, _POWER]).sum())
    periods = int(max(typed["date"].dt.floor("D").nunique() if "date" in typed else 1, left.max()))
    claimed = policy.metrics["gain"]["estimate"]
    room = (max(claimed or 0, 0) / reach) ** 2 - floor
    needed = max(1, math.ceil(periods * noise / room)) if room > 0 else None
    if needed and left.max() > 1:  # a season can be neither cut short nor run on
        needed = periods if needed <= periods else None
    return Plan(len(size), int(control.sum()), periods, reach * math.sqrt(noise + floor), claimed, needed)
