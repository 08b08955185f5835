"""Turn a table's recommendations into a trial: each row gets an arm, and the control keeps its prices."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pricelearn.draw import draw
from pricelearn.errors import InputError
from pricelearn.experiments.arms import ARM, CONTROL, NEW, check_enough, deal
from pricelearn.experiments.forecast import at_control
from pricelearn.experiments.groups import find_groups, group_names, roster, series_keys
from pricelearn.experiments.plan import Plan, plan
from pricelearn.logs.parse import read_rows
from pricelearn.logs.schema import Schema
from pricelearn.logs.sheet_schema import as_written
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import SavedPolicy, making_room
from pricelearn.tables import Table
from pricelearn.tables.names import matches

_REASON = "control arm, so today's price"


@dataclass(frozen=True)
class Design:
    arm: pd.Series  # of the rows that could be read
    control: pd.DataFrame  # the control rows' recommendations
    moved: list[str]  # the table's columns that make way
    plan: Plan

    @classmethod
    def draw(
        cls, saved: SavedPolicy, policy: SavedPolicy, table: Table, share: float, options: Options
    ) -> Self:
        """`policy` is `saved` with any history since. Only `saved` decides the arms, so that they last."""
        _check(share, options)
        typed = pd.concat(typed for _, typed in read_rows(table, policy.schema, "pricing"))
        typed = typed[typed["problem"] == ""]
        if typed.empty:
            raise InputError(f"{table.name} has no row to price. Leave out `--control` to see why.")
        forecast = at_control(policy, typed)
        names, group = group_names(saved, typed), find_groups(saved, typed)
        # Rows of no series have no past, and their expected revenue stands in for it.
        known = roster(saved) if series_keys(saved) else (names, forecast["revenue"].to_numpy())
        leaders = pd.Series(draw(names, 0)).groupby(group).idxmin()
        control = deal(names.iloc[leaders], known[0], known[1], share, options.seed)
        check_enough(control)
        unplanned = {"expected_sell_through": np.nan, "planned_prices": "", "reason": _REASON}
        return cls(
            pd.Series(np.where(control[group], CONTROL, NEW), typed.index, dtype="str"),
            forecast[control[group]].assign(**unplanned)[list(policy.columns(options))],
            [
                name
                for each in (ARM, *_charged(as_written(table, policy.schema)))
                for name in matches(each, table.columns)
            ],
            plan(policy, typed, forecast, group, control),
        )

    def applied(self, priced: pd.DataFrame) -> pd.DataFrame:
        """A batch of the table with its recommendations, as the trial has it."""
        priced = priced.set_axis(making_room(list(priced), self.moved), axis=1)
        kept, control = priced.index.isin(self.control.index), self.control.reindex(priced.index)
        columns = {name: priced[name].mask(kept, control[name]) for name in control}
        return priced.assign(**columns, **{ARM: self.arm.reindex(priced.index)})


def _check(share: float, options: Options) -> None:
    if not 0 < share < 1:
        raise InputError(f"`control` is a share of the groups, not {share:g}. Set it between 0 and 1.")
    if options.explore or options.leftover_cost is not None:
        raise InputError(
            "A controlled trial measures the recommended prices alone. Leave out `control`, or else "
            "`explore` and the leftover cost."
        )


def _charged(schema: Schema) -> list[str]:
    """The columns that `verify` reads as what the shop charged. Those from before the trial are not that."""
    roles, charged = schema.role_columns(), ("price", "revenue")
    inputs = {*schema.columns.features, *(name for role, name in roles.items() if role not in charged)}
    return [roles[role] for role in charged if role in roles and roles[role] not in inputs]
