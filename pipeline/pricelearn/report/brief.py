"""The result in a category manager's words, for the report's first screen and the terminal."""

from typing import NamedTuple

from pricelearn.evaluation.verdict import Evaluation
from pricelearn.logs.schema import Schema
from pricelearn.statistics import Interval
from pricelearn.weekly.changes import Changes
from pricelearn.weekly.sheet import LARGE
from pricelearn.weekly.summary import Shift, Summary
from pricelearn.wording import counted, money, percent

_FILE = "`reports/changes.csv`"
_LIST = "List what you will sell next in `input.next`, and run again for its prices."
_WHYS = {"gain": "for gain", "rule": "for a rule", "test": "to test", "test over": "to end a test"}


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
        figures = (f"  {label:24} {value:20} {', '.join(remarks)}" for label, value, remarks in self.figures)
        return [self.decision, *figures, *self.cautions, *self.history, f"Next: {self.step}"]


def brief(evaluation: Evaluation, summary: Summary, schema: Schema) -> Brief:
    changes, review, places = summary.changes, summary.review, min(summary.decimals, 2)
    assert changes
    if doubt := evaluation.doubt(bool(review.tested)):  # the steps that it replays would not be advised
        review = review.model_copy(update={"backtest": None})
    figures, cautions, history = [], list(summary.cautions), review.lines()
    if review.earned:
        total, likely = _ranged(review.earned, places)
        figures.append(Figure("Earlier changes earned", total, [likely, "in all so far"]))
    if not summary.lines:
        if unread := [caution for caution in cautions if "`reason`" in caution]:
            return Brief(
                "No line could be priced.", "Mend those lines, and run again.", figures, unread, history
            )
        over = "Every season in this log is over" if schema.columns.sell_by else "Nothing is on sale"
        return Brief(f"{over}, so there is nothing to price.", _LIST, figures, [], history)

    count = sum(changes.counts.values())
    if not doubt:
        figures.insert(0, _gain(evaluation, summary, changes, schema))
    if count:
        kinds = [f"{changes.counts[why]:,} {words}" for why, words in _WHYS.items() if changes.counts[why]]
        if changes.tested_steps:
            kinds.append(f"{changes.tested_steps:,} of the tests around a step for gain")
        figures.append(Figure("Changes to load", f"{count:,}", kinds))
    if changes.tested_items:
        running = f"for {counted(changes.tested_items, 'item')}"
        figures.append(Figure(f"Test cost per {summary.period}", money(changes.test_cost, places), [running]))
    if count and not doubt:
        figures += [
            _shifted(f"Revenue {name}".strip(), each, places) for name, each in summary.revenue.items()
        ]
        figures.append(_shifted("Units sold", summary.units, 0 if summary.units.before >= 100 else 1))

    cautions += changes.notes
    if not changes.steps and evaluation.verdict != "unidentified":
        failed = (check for check in evaluation.diagnostics if check.status == "fail")
        cautions += [f"{check.name}: {check.advice}" for check in failed][:2]
    decision, step = _decision(evaluation, summary, changes, schema), _step(evaluation, summary, count)
    if not schema.has_cost and evaluation.verdict != "unidentified":
        step = f"Set `columns.unit_cost`, and run again. {step if count else ''}".strip()
    return Brief(decision, step, figures, cautions, history)


def _decision(evaluation: Evaluation, summary: Summary, changes: Changes, schema: Schema) -> str:
    if changes.steps:
        prices = counted(sum(changes.counts.values()), "price")
        if evaluation.verdict == "adopt":
            return f"Change {prices}, to earn more than today's."
        return f"Change {prices} by steps that should pay. The whole move is not yet proven."
    others = {"rules": changes.counts["rule"], "tests": changes.counts["test"] + changes.counts["test over"]}
    but = " and ".join(kind for kind, count in others.items() if count)
    keep = f"Keep your prices, except for {but}." if but else "Keep your prices."
    if evaluation.verdict == "unidentified":
        return f"{keep} This log cannot tell what a change would do: {evaluation.reason}."
    if not schema.has_cost:
        return f"{keep} Without a unit cost, the verdict is on revenue, and no change can be shown to pay."
    if evaluation.doubt(bool(summary.review.tested)):
        return f"{keep} The evidence for new ones does not hold up."
    if evaluation.ahead and evaluation.ahead.at_best:
        return f"{keep} They are already about the best that your rules allow."
    if summary.examples and evaluation.verdict == "adopt":
        return "New prices would have earned more than your own."
    return f"{keep} No change is yet sure enough to pay."


def _step(evaluation: Evaluation, summary: Summary, count: int) -> str:
    if summary.examples:
        return _LIST
    again = f"run again with the next {summary.period if summary.dates else 'period'}'s sales"
    if not evaluation.knows_shelf:
        return "Give the prices on the shelf, as `columns.price` or `input.shelf_prices`, and run again."
    if not count:
        return f"There is nothing to load from {_FILE}, so {again}."
    large = f"Look over the {counted(summary.large, 'move')} of more than {LARGE:.0%}, load"
    return f"{large if summary.large else 'Load'} {_FILE}, and {again}."


def _gain(evaluation: Evaluation, summary: Summary, changes: Changes, schema: Schema) -> Figure:
    """`gain_over_current`, over all the lines. A log with no next period has only the gain on past sales."""
    ahead, places = evaluation.ahead, min(summary.decimals, 2)
    gain = ahead.gain if ahead else Interval(*(end or 0.0 for end in evaluation.gain().values()))
    profit = ahead.profit if ahead else evaluation.logged_profit
    value, likely = _ranged(Interval(*(end * summary.lines for end in gain)), places)
    share = f" ({percent(gain.estimate / profit)})" if profit > abs(gain.estimate) / 10 else ""
    span = f"per {summary.period}" if len(summary.dates) == 1 else f"on {counted(summary.lines, 'line')}"
    if schema.columns.sell_by:
        span = "to season's end"
    remarks = [likely, "from today's prices to the best ones" if ahead else "over the prices you charged"]
    if changes.steps and summary.whole_gain > 0:
        part = min(max(summary.expected_gain / summary.whole_gain, 0), 1)
        alone = money(summary.expected_gain, places, True)
        remarks.append(f"these changes take {part:.0%} ({alone} by the model alone)")
    measure = summary.currency or ("Profit" if schema.has_cost else "Revenue")
    return Figure(f"{measure} gain {span}", value + share, remarks)


def _ranged(gain: Interval, places: int) -> tuple[str, str]:
    estimate, low, high = (money(end, places, True) for end in gain)
    return estimate, f"likely {low} to {high}"


def _shifted(label: str, shift: Shift, places: int) -> Figure:
    before, after = (money(total, places) for total in (shift.before, shift.after))
    return Figure(
        label, percent(shift.after / shift.before - 1) if shift.before else "", [f"{before} to {after}"]
    )
