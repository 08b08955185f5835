"""A calendar beside the shop's habit, as the files, the console and the report show it."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pricelearn.errors import InputError
from pricelearn.questions.plan.effects import Effects
from pricelearn.questions.plan.habit import Habit
from pricelearn.questions.plan.programme import Targets
from pricelearn.valuation import Total, reach, spread
from pricelearn.wording import counted, money

_MISSED = 0.1  # of a target, beyond which the plan says that it missed it
_LIMITS = {
    "deals": "The number of deals",
    "savings": "The saving to shoppers",
    "depths": "The depths (a guess)",
    "rest": "An item's rest (a guess)",
}
_ROWS = {
    "deals": "Items on deal, in all",
    "savings": "Shoppers save",
    "funding": "Suppliers pay",
    "extra_profit": "The deals earn",
    "profit": "Profit",
}


class Side(NamedTuple):
    """The totals of a calendar."""

    deals: float
    savings: float
    funding: float
    gain: Total  # over having no deals

    def figures(self, usual: float) -> dict[str, float]:
        gain = self.gain.gain - self.gain.curse
        return dict(zip(_ROWS, map(float, [*self[:3], gain, usual + gain]), strict=True))


class Plan(NamedTuple):
    table: pd.DataFrame  # a line for each item and period on deal
    total: dict[str, Any]
    warnings: list[str]
    dates: pd.Series
    decimals: int
    offers: pd.DataFrame = pd.DataFrame()

    @classmethod
    def of(cls, effects: Effects, lines: pd.DataFrame, curse_rate: float, habit: Side) -> Self:
        items, terms, places = effects.items, effects.terms, max(2, effects.items.policy.decimals)
        lines = effects.together(lines.sort_values(["period", "item"], ignore_index=True))
        errors, at = effects.errors(lines), (lines["item"], lines["column"])
        curse = curse_rate * spread(errors) * ~lines["must"]
        gain, margin = lines["gain"] - curse, reach(np.hypot(spread(errors), lines["luck"]))
        table = items.table.drop(columns=["group", "shelf"]).iloc[lines["item"]].reset_index(drop=True)
        table.insert(0, "date", effects.dates.to_numpy()[lines["period"]])
        table = table.assign(
            depth=terms.depth[at],
            deal_price=terms.price[at],
            funding=lines["funding"],
            extra_units=lines["extra_units"].round(1),
            extra_profit=gain.round(places),
            low=(gain - margin).round(places),
            high=(gain + curse + margin).round(places),
        )
        own = Total(lines["gain"].sum(), errors.sum(axis=0), curse.sum())
        plan = Side(len(lines), lines["saving"].sum(), lines["funding"] @ lines["units"], own)
        apart = np.hypot(own.errors - habit.gain.errors, np.linalg.norm(lines["luck"]))
        lead = Total(own.gain - habit.gain.gain, apart, own.curse).interval()
        usual = effects.usual.profit.reshape(len(items), -1)[:, effects.periods].sum()
        total = {"plan": plan.figures(usual), "habit": habit.figures(usual), "curse": float(own.curse)}
        total["over_habit"] = {end: float(value) for end, value in lead._asdict().items()}
        return cls(table, total, list(_warnings(effects, plan, habit)), effects.dates, places)

    def held_to(self, targets: Targets, costs: dict[str, float]) -> Self:
        """With what each limit costs, and a warning for any that could not be kept."""
        wanted = {"deals": None if targets.deals is None else targets.deals.sum(), "savings": targets.saving}
        missed = [
            f"{_LIMITS[name]} is {found:,.0f}, for the {goal:,.0f} wanted. Your rules, offers and "
            "other limits allow no nearer."
            for name, goal in wanted.items()
            if goal is not None and abs((found := self.total["plan"][name]) - goal) > max(_MISSED * goal, 1)
        ]
        if self.total["over_habit"]["estimate"] < 0:
            dearest = max(costs, key=costs.__getitem__)
            missed.append(
                "Your habit is expected to earn more, as it need not keep this plan's rules and limits. "
                f"Keep to it, or ease a limit: `--{dearest}` costs most."
            )
        return self._replace(total=self.total | {"costs": costs}, warnings=missed + self.warnings)

    @property
    def headline(self) -> str:
        gain, low, high = (money(end, self.decimals, True) for end in self.total["over_habit"].values())
        span = f"{counted(len(self.dates), 'period')} from {self.dates[0]:%Y-%m-%d}"
        return f"Profit against your habit, over {span}: {gain} (95% interval {low} to {high})."

    @property
    def compared(self) -> list[list[str]]:
        """Each figure's label, then the plan's and the habit's."""
        rows = []
        for key, label in _ROWS.items():
            figures = [self.total[side][key] for side in ("plan", "habit")]
            if key != "funding" or any(figures):
                places = 0 if key == "deals" else self.decimals
                rows.append([label, *(money(figure, places, key == "extra_profit") for figure in figures)])
        return rows

    @property
    def costs(self) -> list[list[str]]:
        return [
            [_LIMITS[name], money(cost, self.decimals)] for name, cost in self.total.get("costs", {}).items()
        ]

    def lines(self) -> list[str]:
        rows = [["", "Plan", "Habit"], *self.compared]
        found = [self.headline, *(f"  {label:26} {plan:>12} {habit:>12}" for label, plan, habit in rows)]
        found += ["What each limit costs:", *(f"  {label:26} {cost:>12}" for label, cost in self.costs)]
        if len(self.offers):
            taken = (self.offers["take"] == "yes").sum()
            found.append(f"Take {taken:,} of {counted(len(self.offers), 'offer')}.")
        return found + [f"Warning: {each}" for each in self.warnings]


def habit_side(effects: Effects, habit: Habit) -> Side:
    """The last year's deals, spread evenly over the plan's periods, each at the nearest usual depth."""
    deals, depth = habit.deals, effects.terms.depth[:, : len(habit.depths)]
    deals = deals.assign(column=np.abs(depth[deals["item"]] - deals[["depth"]].to_numpy()).argmin(axis=1))
    sums = deals[["funding", "depth"]].mul(deals["weight"], axis=0).join(deals[["item", "column", "weight"]])
    usual = sums.groupby(["item", "column"], as_index=False).sum().eval("funding = funding / weight")
    periods = pd.DataFrame({"period": effects.periods, "first": effects.periods})
    lines = effects.of(usual.merge(periods, how="cross"))
    weight, at = lines["weight"].to_numpy(), (lines["item"], lines["column"])

    if not weight @ lines["lift"] > reach(spread(weight @ effects.alone.lift_errors[at])):
        raise InputError(
            "This log cannot tell what its deals did: sales on deal are not clearly above what they would "
            "have been. Run some more deals, and fit again."
        )
    # What the habit's deals cost each other is measured on the latest of them, run again.
    latest = deals.assign(period=deals["period"] + len(effects.dates)).query("period >= 0 and share >= 0.5")
    latest = effects.of(latest.eval("first = period"))
    clash = (latest["gain"] - effects.together(latest)["gain"]).sum() * weight.sum() / max(len(latest), 1)
    gain = Total(weight @ lines["gain"] - clash, weight @ effects.errors(lines))
    savings = lines["saving"] @ (lines["depth"] / depth[at])
    return Side(weight.sum(), savings, weight @ (lines["funding"] * lines["units"]), gain)


def curse_rate(effects: Effects, lines: pd.DataFrame, places: float) -> float:
    """The winner's curse, in standard errors of a chosen deal's gain.

    Each draw of the error picks its own best items, for this many `places`, and their depths. The curse is
    what those picks owe to the error. Under the plan's limits, neither a gain nor an error changes a choice
    if all deals share it, or if it goes with their saving to shoppers.
    """
    lines = lines.drop_duplicates(["item", "column"], keep="last").reset_index(drop=True)
    if lines.empty:
        return 0.0
    errors, limited = effects.errors(lines), np.column_stack([np.ones(len(lines)), lines["saving"]])
    both = np.column_stack([lines["gain"], errors - errors.mean(axis=1, keepdims=True)])
    gain, luck = np.split(both - limited @ np.linalg.lstsq(limited, both)[0], [1], axis=1)
    best = pd.DataFrame(gain + luck).groupby(lines["item"]).idxmax().to_numpy()
    order = np.argsort(-np.take_along_axis(gain + luck, best, 0), axis=0)[: max(1, round(places))]
    picks = np.take_along_axis(best, order, 0)
    return float(max(np.take_along_axis(luck, picks, 0).sum(), 0) / spread(errors)[picks].sum())


def _warnings(effects: Effects, plan: Side, habit: Side) -> Iterator[str]:
    if currency := effects.items.policy.metrics.get("currency"):
        yield f"Only the locations that sell in {currency} are counted."
    if habit.funding and not plan.funding:
        yield "Suppliers fund your habit's deals, and none of the plan's. List their offers, and plan again."
