"""The deals that a plan may choose among: the shop's own, and those that suppliers offer.

Each has a number, `deal`, and a line for each of its items and periods.
"""

import numpy as np
import pandas as pd

from pricelearn.questions.ahead import LONGEST
from pricelearn.questions.deal_table import refuse
from pricelearn.questions.plan.effects import Effects
from pricelearn.questions.plan.habit import SLIGHT, Habit

_SAME = ["group", "first", "last", "column"]  # offers that agree on these, for different items, are one deal


def own_deals(effects: Effects, habit: Habit, length: int, columns: int) -> pd.DataFrame:
    """Those that keep the rules unfunded. `since` is the rest before one, and `tried` tells of its depth."""
    terms, periods, items = effects.terms, effects.periods, effects.items
    keys = {"group": items.table["group"].unique(), "turn": range(len(periods)), "column": range(columns)}
    deals = pd.MultiIndex.from_product(list(keys.values()), names=list(keys)).to_frame(index=False)
    last = (deals["turn"] + length - 1).clip(upper=len(periods) - 1)
    lines = _lines(effects, deals.assign(deal=deals.index, first=periods[deals["turn"]], last=periods[last]))
    item, column = lines["item"], lines["column"]
    deepest = habit.deals.groupby("item")["depth"].max()
    latest = habit.deals.query("share >= 0.5").groupby("item")["period"].max()
    lines["allowed"] = terms.least_funding[item, column] == 0
    lines["tried"] = terms.deepest[item, column] <= item.map(deepest) + SLIGHT
    lines["since"] = lines["first"] - item.map(latest).fillna(-LONGEST)
    whole = lines.groupby("deal")[["allowed", "tried", "since"]].transform("min")
    return effects.of(lines.assign(**whole, funding=0.0, must=False, offer=-1)[whole["allowed"]])


def offered_deals(effects: Effects, offers: pd.DataFrame) -> pd.DataFrame:
    """With the rule that each `breaks`. An item that only shares an offer's price has `offer` -1."""
    offers = offers.assign(offer=offers.index, rival=offers.groupby([*_SAME, "position"]).cumcount())
    offers["deal"] = -1 - offers.groupby([*_SAME, "rival"]).ngroup()
    lines = _lines(effects, offers.groupby(["deal", *_SAME], as_index=False)["must"].max())
    own = offers[["deal", "position", "offer", "funding"]].rename(columns={"position": "item"})
    lines = lines.merge(own, how="left").fillna({"offer": -1, "funding": 0.0})
    at = lines["item"], lines["column"]
    lines["needs"] = effects.terms.least_funding[at]
    lines["breaks"] = np.where(lines["funding"] + 1e-9 < lines["needs"], effects.terms.rule[at], "")
    lines["breaks"] = lines.groupby("deal")["breaks"].transform("max")
    return effects.of(lines.astype({"offer": int, "must": bool}))


def check_musts(offered: pd.DataFrame, table: str) -> None:
    musts = offered.query("must and offer >= 0").set_index("offer")
    broken = musts.query("breaks != ''")["breaks"]
    refuse(table, broken.map("it must run, but breaks the rule `{}`".format))
    twice = musts.groupby(["group", "period"])["deal"].transform("nunique") > 1
    refuse(table, pd.Series("it must run, but so must another deal on that price then", musts.index[twice]))


def answers(offers: pd.DataFrame, offered: pd.DataFrame, chosen: pd.DataFrame, places: int) -> pd.DataFrame:
    """Whether to take each offer, and the least funding at which it would pay and keep the rules."""
    # No funding of this offer's can mend the margin of an item that only shares its price.
    stuck = (offered["offer"] < 0) & (offered["needs"] > 0)
    deals = offered.assign(stuck=stuck).groupby("deal")[["gain", "extra_units", "stuck"]].sum()
    rules = {"deal": "first", "breaks": "first", "needs": "max", "units": "sum"}
    found = offered.groupby("offer").agg(rules).join(deals, on="deal").reindex(offers.index)
    least = np.maximum(offers["funding"] - found["gain"] / found["units"], found["needs"])
    least = least.where((least < np.inf) & (found["stuck"] == 0))
    take, pays = found["deal"].isin(chosen["deal"]), found["gain"] >= 0
    reasons = {
        "it is outside the plan's dates": found["deal"].isna(),
        "it must run": take & offers["must"],
        "it pays": take & pays,
        "it loses money, but is among the cheapest ways to keep your limits": take,
        "it pays, but your limits leave room only for better deals": pays,
    }
    reason = pd.Series(np.select(list(reasons.values()), list(reasons), "it does not pay"))
    return offers[["item", "start", "end", "depth", "funding"]].assign(
        take=np.select([take, found["deal"].notna()], ["yes", "no"], ""),
        least_funding=np.ceil(least * 10**places) / 10**places,
        extra_units=found["extra_units"].round(1),
        extra_profit=found["gain"].round(places),
        reason=reason.mask(found["breaks"] > "", found["breaks"].map("it breaks the rule `{}`".format)),
    )


def _lines(effects: Effects, deals: pd.DataFrame) -> pd.DataFrame:
    """A line for each item of each deal's `group`, in each of the plan's periods from `first` to `last`."""
    periods = effects.periods
    start, end = np.searchsorted(periods, deals["first"]), np.searchsorted(periods, deals["last"], "right")
    lines = deals.iloc[np.arange(len(deals)).repeat(end - start)]
    turn = start.repeat(end - start) + lines.groupby("deal").cumcount().to_numpy()
    items = effects.items.table[["group", "shelf"]].reset_index(names="item")
    return lines.assign(period=periods[turn]).merge(items)
