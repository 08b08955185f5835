"""Which item goes on deal, when and how deep: value the deals that may run, choose, and compare."""

from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveInt

from pricelearn.config.section import Section
from pricelearn.errors import InputError
from pricelearn.logs.gate.ranges import GROSS
from pricelearn.logs.schema import CURRENCY
from pricelearn.parallel import single_threaded
from pricelearn.policy.saved import SavedPolicy
from pricelearn.questions.ahead import LONGEST, clock_of
from pricelearn.questions.deal_table import read_deals, refuse
from pricelearn.questions.plan.effects import Effects
from pricelearn.questions.plan.habit import Habit
from pricelearn.questions.plan.items import Items
from pricelearn.questions.plan.outcome import Plan, curse_rate, habit_side
from pricelearn.questions.plan.possible_deals import answers, check_musts, offered_deals, own_deals
from pricelearn.questions.plan.programme import Programme, Targets
from pricelearn.tables import Table

_DEEPER = 0.1  # beyond the habit's deepest deal, to show what keeping to its depths costs
_OFFER = ["item", "start", "end", "depth", "funding", "must", "first", "last"]


class Settings(Section):
    """None keeps the shop's habit."""

    periods: int = Field(13, ge=1, le=LONGEST)
    deals: NonNegativeFloat | Literal["free"] | None = None  # items on deal in a period
    savings: NonNegativeFloat | Literal["free"] = 1.0  # to shoppers, as a multiple of the habit's
    depths: Annotated[list[Annotated[float, Field(gt=0, lt=1)]], Field(min_length=1)] | None = None
    rest: PositiveInt = 4  # an item's next deal comes at least this many periods after its last
    length: PositiveInt | None = None  # of one deal, in periods


@single_threaded()
def plan(policy: SavedPolicy, settings: Settings, table: Table | None = None, given: bool = False) -> Plan:
    """`table` has the offers. If it is `given` as the whole plan, what is left of it is only valued."""
    items, habit = _shop(policy)
    offers = (
        read_deals(table, policy.schema, items.clock) if table else pd.DataFrame(columns=_OFFER, dtype=int)
    )
    offers["position"] = pd.Index(items.table["item"]).get_indexer(offers["item"])
    if given:
        offers = offers.query("position >= 0 and last >= 0").reset_index(drop=True)
        if offers.empty:
            raise InputError("The plan in `input.next` has no deal still to come. Make a new one.")
        settings = Settings(periods=min(offers["last"].max() + 1, LONGEST))
    elif table:
        refuse(table.name, offers.query("position < 0")["item"].map("there is no item `{}` on sale".format))
        lavish = offers["funding"][offers["funding"] > np.exp(GROSS) * items.dearest[offers["position"]]]
        refuse(
            table.name, lavish.map("its funding, {:g}, is for one unit, but is far above its price".format)
        )
    offers["group"] = items.table["group"].to_numpy()[offers["position"]]

    usual, menu = habit.depths, settings.depths or habit.depths
    depths = list(dict.fromkeys([*usual, *menu, usual[0] / 2, usual[-1] + _DEEPER * (usual[-1] < 0.8)]))
    offers["column"] = len(depths) - 1 + offers.groupby("group")["depth"].rank("dense").astype(int)
    effects = Effects.measure(items, _columns(items, depths, offers), settings.periods, habit.weekdays)
    offers["depth"] = effects.terms.depth[offers["position"], offers["column"]]  # at an allowed price
    before = habit_side(effects, habit)

    own = own_deals(effects, habit, settings.length or habit.length, len(depths))
    own["on_menu"] = own["column"].isin(map(depths.index, menu)) & (own["tried"] | bool(settings.depths))
    curse = curse_rate(effects, own[own["on_menu"]], habit.per_period * settings.rest)
    offered = offered_deals(effects, offers).assign(on_menu=True, since=np.inf)
    if given:
        return Plan.of(effects, offered.drop_duplicates(["item", "period"], keep="last"), curse, before)

    check_musts(offered, table.name if table else "")
    count = habit.per_period if settings.deals is None else settings.deals
    targets = Targets(
        deals=None if count == "free" else count * np.isin(range(settings.periods), effects.periods),
        saving=None if settings.savings == "free" else settings.savings * before.savings,
        rest=settings.rest,
    )
    lines = pd.concat([own, offered.query("breaks == ''")], ignore_index=True)
    chosen, costs = _choose(effects, lines, targets, habit.per_period)
    found = Plan.of(effects, chosen, curse, before).held_to(targets, costs)
    return found._replace(offers=answers(offers, offered, chosen, found.decimals))


def _shop(policy: SavedPolicy) -> tuple[Items, Habit]:
    clock, record, currency = clock_of(policy), policy.kept("deals"), policy.metrics.get("currency")
    if record.empty or not policy.schema.has_cost:
        key = "item" if record.empty else "unit_cost"
        raise InputError(f"A plan of deals needs `columns.{key}`. Set it, and fit again.")
    items, record = Items(policy, clock), record[record[CURRENCY] == currency] if currency else record
    return items, Habit.of(record.assign(period=clock.periods(record).astype(int)), items.table["item"])


def _columns(items: Items, depths: list[float], offers: pd.DataFrame) -> np.ndarray:
    """The depths to value, as (items, k): those of every item, then each one's offers'."""
    columns = np.zeros((items.table["group"].max() + 1, max([len(depths), *offers["column"] + 1])))
    columns[:, : len(depths)] = depths
    columns[offers["group"], offers["column"]] = offers["depth"]
    return columns[items.table["group"]]


def _choose(
    effects: Effects, lines: pd.DataFrame, targets: Targets, usual_count: float
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The lines that run, and what the plan would earn more without each of its limits."""
    on_menu, rested = lines["on_menu"], lines["since"] >= targets.rest
    allowed = on_menu & rested
    if not allowed.any():
        raise InputError(
            "No deal in these periods keeps your rules. Plan further ahead, or look at `policy.min_margin`, "
            "`policy.hold` and `columns.min_price`."
        )
    clash = effects.clash(lines[on_menu & (lines["offer"] < 0)], usual_count)
    programme = Programme(lines[allowed], targets, clash)
    freed = {
        "deals": (allowed, targets._replace(deals=None)),
        "savings": (allowed, targets._replace(saving=None)),
        "depths": (rested, targets),
        "rest": (on_menu, targets._replace(rest=1)),
    }
    worths = {name: Programme(lines[some], fewer, clash).worth for name, (some, fewer) in freed.items()}
    costs = {name: max(worth - programme.worth, 0.0) for name, worth in worths.items()}
    return lines[allowed][programme.chosen()], costs
