"""The result in a category manager's words, for the report's first screen and the terminal."""

from typing import NamedTuple

from pricelearn.evaluation.verdict import Evaluation
from pricelearn.logs.schema import Schema
from pricelearn.weekly.clear import ClearPart
from pricelearn.weekly.sheet import LARGE
from pricelearn.weekly.summary import Shift, Summary
from pricelearn.wording import counted, money, percent

_TRIAL = "Run a trial of small random price changes, from `pricelearn recommend --explore`, and learn again."


class Figure(NamedTuple):
    label: str
    value: str
    remarks: list[str]


class Brief(NamedTuple):
    decision: str
    figures: list[Figure]
    cautions: list[str]
    step: str  # the one thing to do next

    def lines(self) -> list[str]:
        figures = (f"  {label:24} {value:20} {' '.join(remarks)}" for label, value, remarks in self.figures)
        return [self.decision, *figures, *self.cautions, f"Next: {self.step}"]


def brief(evaluation: Evaluation, summary: Summary, schema: Schema) -> Brief:
    if evaluation.verdict == "unidentified":
        decision = f"Keep your prices. This log cannot tell what a change would do: {evaluation.reason}."
        usual = "`reports/next.csv` has each item's usual price, which may not be its latest."
        if large := summary.totals.large:
            usual += f" Loading it would move {counted(large, 'price')} by more than {LARGE:.0%}."
        return Brief(decision, [], [usual] * (not summary.examples) + summary.cautions, _TRIAL)
    decision, step = _advice(evaluation, summary)
    cautions = [*_large_moves(summary), *summary.cautions]
    if not schema.columns.unit_cost:
        cautions.insert(0, "No unit cost was given, so profit here is revenue, and prices may be too low.")
        step = "Set `columns.unit_cost` and run again, unless revenue is your aim."
    if evaluation.verdict == "inconclusive" and summary.clear:
        cautions.insert(0, "These figures are for all of the new prices.")
    figures = [_gain(evaluation, summary), *(_forecasts(summary) if summary.totals.prices else ())]
    return Brief(decision, figures, cautions, step)


def _advice(evaluation: Evaluation, summary: Summary) -> tuple[str, str]:
    if evaluation.verdict == "inconclusive" and summary.clear and not summary.examples:
        return _clear_part_first(summary.clear)
    if failed := [check.name.lower() for check in evaluation.diagnostics if check.status == "fail"]:
        return (
            "Do not use the new prices yet. The evidence for them failed a check.",
            f"Have your analyst follow the advice of the failed check: {', '.join(dict.fromkeys(failed))}.",
        )
    if evaluation.verdict == "inconclusive":
        loses = (evaluation.gain()["high"] or 0) < 0
        outcome = "would have earned less" if loses else "may earn no more"
        return f"Do not use the new prices yet. They {outcome} than your own.", _TRIAL
    step = "Load the prices in `reports/next.csv`."
    if summary.examples or not summary.totals.prices:
        step = "List what you will sell next in `input.next`, and run again for its prices."
    elif large := summary.totals.large:
        step = f"Review the {counted(large, 'large move')}, then load the prices in `reports/next.csv`."
    return "Use the new prices. They would have earned more than your own.", step


def _clear_part_first(clear: ClearPart) -> tuple[str, str]:
    nouns = {"item": ("item", "items"), "category": ("category", "categories")}
    parts = counted(clear.count, *nouns.get(clear.by, (f"{clear.by} group", f"{clear.by} groups")))
    names = ", ".join([*clear.leaders, *["and others"] * (clear.count > len(clear.leaders))])
    step = f"Load the {counted(clear.prices, 'price')} marked `clear_gain` in `reports/next.csv`: {names}."
    if clear.large:
        step += f" First review the {counted(clear.large, 'large move')} among them."
    return (
        f"Use the new prices for {parts} only. The gain is clear there, but not over the whole range.",
        step,
    )


def _gain(evaluation: Evaluation, summary: Summary) -> Figure:
    gains, logged = [value or 0.0 for value in evaluation.gain().values()], evaluation.logged_profit
    estimate, low, high = (money(gain * summary.occasions, summary.decimals, True) for gain in gains)
    interval = [f"95% interval {low} to {high}"]
    if logged > abs(gains[0]) / 10:
        share, least, most = (percent(gain / logged) for gain in gains)
        estimate, interval = f"{estimate} ({share})", [*interval, f"or {least} to {most}"]
    label = f"{summary.currency} gain" if summary.currency else "Profit gain"
    return Figure(f"{label} per {summary.period}", estimate, interval)


def _forecasts(summary: Summary) -> list[Figure]:
    def shifted(label: str, shift: Shift, decimals: int) -> Figure:
        before, after = (money(total, decimals) for total in (shift.before, shift.after))
        value = money(shift.change, decimals, True) if shift.share is None else percent(shift.share)
        return Figure(label, value, [f"from {before}", f"to {after}"])

    totals = summary.totals
    revenues = {f"Revenue in {name}": each for name, each in summary.by_currency.items()} or {
        "Revenue": totals
    }
    rest = {"unchanged": totals.prices - totals.up - totals.down - totals.held, "held": totals.held}
    remarks = [f"{count:,} {state}" for state, count in rest.items() if count]
    return [
        *(shifted(label, each.revenue, summary.decimals) for label, each in revenues.items()),
        shifted("Units sold", totals.units, 0 if totals.units.before >= 100 else 1),
        Figure("Prices", f"{totals.up:,} up, {totals.down:,} down", remarks),
    ]


def _large_moves(summary: Summary) -> list[str]:
    if not summary.totals.large:
        return []
    text = f"{counted(summary.totals.large, 'price moves', 'prices move')} by more than {LARGE:.0%}."
    if (kept := summary.limits[-1].kept) is not None:
        text += f" Stopping at {LARGE:.0%} would keep about {kept:.0%} of the forecast gain."
    return [text]
