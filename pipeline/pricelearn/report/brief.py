"""The result in a category manager's words, for the report's first screen and the terminal."""

from typing import NamedTuple

from pricelearn.advice.decision import Decision, Loading, Shift
from pricelearn.advice.sheet import LARGE
from pricelearn.advice.wanted import WHYS
from pricelearn.evaluation.verdict import Evaluation
from pricelearn.logs.schema import Schema
from pricelearn.statistics import Interval
from pricelearn.wording import counted, money, percent

_FILE = "`reports/changes.csv`"
_LIST = "List what you will sell next in `input.next`, and run again for its prices."
_WORDS = ["for gain", "for gain and under test", "to test", "for a rule", "to end a test"]


class Figure(NamedTuple):
    label: str
    value: str
    remarks: list[str]


class Brief(NamedTuple):
    decision: str
    step: str  # the one thing to do next
    figures: list[Figure]
    cautions: list[str]
    history: list[str]  # what came of earlier advice

    def lines(self) -> list[str]:
        figures = (
            f"  {label:24} {value:20} {', '.join(remarks)}".rstrip() for label, value, remarks in self.figures
        )
        return [self.decision, *figures, *self.cautions, f"Next: {self.step}"]


def brief(evaluation: Evaluation, decision: Decision, schema: Schema) -> Brief:
    loading, review, places = decision.loading, decision.review, min(decision.decimals, 2)
    figures, cautions, history = [], list(decision.cautions), review.lines()
    if loading and (loading.count or loading.tested_items):
        figures += _of_the_file(decision, loading, schema, places)
    elif decision.examples and not decision.doubt:
        figures.append(_on_past_sales(evaluation, decision, places))
    if loading and loading.basket is not None:
        figures.append(
            Figure("Cost of the basket", percent(loading.basket), ["against your own prices, so far"])
        )
    if review.earned:
        total, likely = _ranged(review.earned, places)
        basis = "measured against the control stores" if review.measured else "by the model"
        figures.append(Figure("Earlier changes earned", total, [likely, f"in all, {basis}"]))
    if not decision.lines:
        if unread := [caution for caution in cautions if "`reason`" in caution]:
            return Brief(
                "No line could be priced.", "Mend those lines, and run again.", figures, unread, history
            )
        over = "Every season in this log is over" if schema.columns.sell_by else "Nothing is on sale"
        return Brief(f"{over}, so there is nothing to price.", _LIST, figures, [], history)

    if decision.doubt:
        cautions += [f"{check.name}: {check.finding} {check.advice}" for check in evaluation.blocking][:2]
    step = _step(evaluation, decision)
    if not schema.has_cost and decision.verdict != "unidentified":
        cost = "Set `columns.unit_cost`, or write `unit_cost: 0` if revenue is your aim, and run again."
        step = f"{cost} {step}" if loading and loading.count else cost
    return Brief(_decision(decision, schema), step, figures, cautions, history)


def _decision(decision: Decision, schema: Schema) -> str:
    loading = decision.loading
    if loading and loading.steps:
        prices = counted(loading.count, "price")
        if decision.verdict == "adopt":
            return f"Change {prices}, to earn more than today's."
        return f"Change {prices} by careful steps. The gain is not yet proven: {decision.reason}."
    if decision.examples and decision.verdict == "adopt":
        return "New prices would have earned more than your own."
    counts = loading.counts if loading else {}
    others = {"rules": counts.get("rule"), "tests": counts.get("test") or counts.get("test over")}
    but = " and ".join(kind for kind, count in others.items() if count)
    keep = f"Keep your prices, except for {but}." if but else "Keep your prices."
    if decision.verdict == "unidentified":
        return f"{keep} This log cannot tell what a change would do: {decision.reason}."
    if not schema.has_cost:
        return f"{keep} Without a unit cost, no change can be shown to pay."
    if decision.doubt:
        return f"{keep} The evidence for new ones does not hold up: {decision.doubt}."
    if decision.at_best:
        return f"{keep} They are already about the best that your rules allow."
    return f"{keep} No change is yet sure enough to pay."


def _step(evaluation: Evaluation, decision: Decision) -> str:
    if decision.examples:
        return _LIST
    again = f"run again with the next {decision.period if decision.dates else 'period'}'s sales"
    if not evaluation.knows_shelf:
        return "Give the prices on the shelf, as `columns.price` or `input.shelf_prices`, and run again."
    if not (decision.loading and decision.loading.count):
        return f"There is nothing to load from {_FILE}, so {again}."
    large = f"Look over the {counted(decision.loading.large, 'move')} of more than {LARGE:.0%}, load"
    when = f" for {decision.dates[0]}" if decision.dates else ""
    return f"{large if decision.loading.large else 'Load'} {_FILE}{when}, and {again}."


def _of_the_file(decision: Decision, loading: Loading, schema: Schema, places: int) -> list[Figure]:
    figures = []
    if loading.count and not decision.doubt:
        span = (
            "to season's end"
            if schema.columns.sell_by
            else f"per {decision.period if decision.dates else 'period'}"
        )
        figures.append(
            _gain(f"{decision.currency or 'Profit'} gain {span}", loading.gain, loading.profit, places)
        )
        figures[0].remarks.append("from loading the file")
    if loading.count:
        kinds = [
            f"{loading.counts[why]:,} {words}"
            for why, words in zip(WHYS, _WORDS, strict=True)
            if loading.counts[why]
        ]
        figures.append(Figure("Changes to load", f"{loading.count:,}", kinds))
    if loading.tested_items:
        remarks = [
            f"for {counted(loading.tested_items, 'item')}",
            *([] if decision.doubt else ["counted in the gain"]),
        ]
        figures.append(Figure(f"Test cost per {decision.period}", money(loading.test_cost, places), remarks))
    if loading.count and not decision.doubt:
        figures += [
            _shifted(f"Revenue {name}".strip(), each, places) for name, each in loading.revenue.items()
        ]
        figures.append(_shifted("Units sold", loading.units, 0 if loading.units.before >= 100 else 1))
    return figures


def _on_past_sales(evaluation: Evaluation, decision: Decision, places: int) -> Figure:
    """A log with no next period has only the gain on its held-out rows."""
    gain = Interval(*((end or 0.0) * decision.lines for end in evaluation.gain().values()))
    label = f"{decision.currency or 'Profit'} gain on {counted(decision.lines, 'line')}"
    figure = _gain(label, gain, evaluation.logged_profit * decision.lines, places)
    figure.remarks.append("over the prices you charged")
    return figure


def _gain(label: str, gain: Interval, profit: float, places: int) -> Figure:
    value, likely = _ranged(gain, places)
    share = f" ({percent(gain.estimate / profit)})" if profit > abs(gain.estimate) / 10 else ""
    return Figure(label, value + share, [likely])


def _ranged(gain: Interval, places: int) -> tuple[str, str]:
    estimate, low, high = (money(end, places, True) for end in gain)
    return estimate, f"likely {low} to {high}"


def _shifted(label: str, shift: Shift, places: int) -> Figure:
    before, after = (money(total, places) for total in (shift.before, shift.after))
    return Figure(
        label, percent(shift.after / shift.before - 1) if shift.before else "", [f"{before} to {after}"]
    )
