"""The result in a category manager's words, for the report's first screen and the terminal."""

from typing import NamedTuple

from pricelearn.advice.decision import Decision, Loading, Shift
from pricelearn.advice.hindsight import Review
from pricelearn.advice.sheet import LARGE
from pricelearn.advice.wanted import WHYS
from pricelearn.checks import Check
from pricelearn.evaluation.verdict import Evaluation
from pricelearn.logs.schema import Schema
from pricelearn.statistics import Interval
from pricelearn.wording import counted, money, percent

_FILE = "`reports/changes.csv`"
_LIST = "List what you will sell next in `input.next`, and run again for its prices."
_WORDS = [
    "for gain",
    "for gain and under test",
    "to test",
    "for a change in cost",
    "for a rule",
    "to end a test",
]
_PRINTED = 3  # lines of cautions, in the terminal


class Figure(NamedTuple):
    label: str
    value: str
    remarks: list[str]


class Brief(NamedTuple):
    decision: str
    step: str  # the one thing to do next
    figures: list[Figure]
    forecasts: list[Figure]  # which only the page has
    earned: list[Figure]  # by earlier changes, if any were loaded
    cautions: list[str]

    def lines(self) -> list[str]:
        """For the terminal: ten at most."""
        figures = (
            f"  {label:24} {value:20} {', '.join(remarks)}".rstrip()
            for label, value, remarks in self.figures + self.earned
        )
        cautions = self.cautions
        if len(cautions) > _PRINTED:
            cautions = [*cautions[: _PRINTED - 1], f"The report has all {len(cautions)} cautions."]
        return [self.decision, *figures, *cautions, f"Next: {self.step}"]


def brief(evaluation: Evaluation, decision: Decision, schema: Schema) -> Brief:
    loading, places, cautions = decision.loading, min(decision.decimals, 2), decision.cautions
    figures, forecasts, earned = [], [], _earned(decision.review, places)
    if not decision.lines:
        if unread := [caution for caution in cautions if "`reason`" in caution]:
            return Brief(
                "No line could be priced.", "Mend those lines, and run again.", [], [], earned, unread
            )
        over = "Every season in this log is over" if schema.columns.sell_by else "Nothing is on sale"
        return Brief(f"{over}, so there is nothing to price.", _LIST, [], [], earned, [])

    if loading:
        figures = _of_the_file(decision, loading, schema, places)
        forecasts = _forecasts(decision, loading, places)
    elif decision.examples and not decision.doubt:
        figures = [_on_past_sales(evaluation, decision, places)]
    if decision.doubt:
        failed = [f"{check.name}: {check.finding} {check.advice}" for check in evaluation.blocking]
        cautions = failed + cautions
    step = _step(evaluation, decision)
    if not schema.has_cost and decision.verdict != "unidentified":
        cost = "Set `columns.unit_cost`, or write `unit_cost: 0` if revenue is your aim, and run again."
        step = f"{cost} {step}" if loading and loading.count else cost
    return Brief(_decision(decision, schema), step, figures, forecasts, earned, cautions)


def _decision(decision: Decision, schema: Schema) -> str:
    loading = decision.loading
    if decision.verdict == "adopt":
        if not loading:
            return "New prices would have earned more than your own."
        return f"Change {counted(loading.count, 'price')}, to earn more than today's."
    if loading and loading.steps:
        careful = f"Change {counted(loading.count, 'price')} by careful steps."
        if loading.gain.estimate <= 0:
            return f"{careful} For now, tests and rules cost more than the steps gain."
        return f"{careful} Your sales point to a gain, but do not yet prove it."
    counts = loading.counts if loading else {}
    others = {
        "costs": counts.get("cost"),
        "rules": counts.get("rule"),
        "tests": counts.get("test") or counts.get("test over"),
    }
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
    if 4 * len(decision.held) > decision.lines:
        return f"{keep} Many are held, for figures in the log that look wrong."
    return f"{keep} No change is yet sure enough to pay."


def _step(evaluation: Evaluation, decision: Decision) -> str:
    if decision.examples:
        return _LIST
    again = f"run again with the next {decision.period if decision.dates else 'period'}'s sales"
    if not evaluation.knows_shelf:
        return "Give the prices on the shelf, as `columns.price` or `input.shelf_prices`, and run again."
    if decision.outdated == Check.LONG_OVER:
        return f"Add the latest sales to the log, and run again. Until then, {_FILE} is out of date."
    if not (decision.loading and decision.loading.count):
        mend = "correct any held figure that is wrong, and " if decision.held else ""
        return f"There is nothing to load from {_FILE}, so {mend}{again}."
    large = f"Look over the {counted(decision.loading.large, 'move')} of more than {LARGE:.0%}, load"
    when = f" for {decision.dates[0]}" if decision.dates else ""
    return f"{large if decision.loading.large else 'Load'} {_FILE}{when}, and {again}."


def _of_the_file(decision: Decision, loading: Loading, schema: Schema, places: int) -> list[Figure]:
    figures, promised = [], bool(loading.count) and not decision.doubt
    each_period = f"per {decision.period if decision.dates else 'period'}"
    if promised:
        span = "to season's end" if schema.columns.sell_by else each_period
        label = f"{decision.currency or 'Profit'} gain {span}"
        figures.append(_gain(label, loading.gain, loading.profit, places, "from loading the file"))
    if loading.tested_items:
        figures.append(_of_tests(loading, promised, each_period, places))
    if loading.count:
        counts = zip((loading.counts[why] for why in WHYS), _WORDS, strict=True)
        kinds = [f"{count:,} {words}" for count, words in counts if count]
        figures.append(Figure("Changes to load", f"{loading.count:,}", kinds))
    if loading.basket is not None:
        parts = [each.in_words.removeprefix("The basket of ") for each in loading.baskets]
        remarks = ["against your own prices", "so far", *parts]
        figures.append(Figure("Cost of the basket", percent(loading.basket), remarks))
    return figures


def _of_tests(loading: Loading, promised: bool, each_period: str, places: int) -> Figure:
    items = f"on {counted(loading.tested_items, 'item')}"
    if not promised:
        return Figure(f"Test cost {each_period}", money(loading.test_cost, places), [items])
    # The parts are rounded as the whole is, so that they add up.
    places = 0 if abs(loading.gain.estimate) >= 1000 else places
    whole, tests = round(loading.gain.estimate, places), round(-loading.test_cost, places)
    rest = f"the rest is {money(whole - tests, places, True)}"
    return Figure("Of which price tests", money(tests, places, True), [items, rest])


def _forecasts(decision: Decision, loading: Loading, places: int) -> list[Figure]:
    if decision.doubt or not loading.count:
        return []
    revenue = [_shifted(f"Revenue {name}".strip(), each, places) for name, each in loading.revenue.items()]
    return [*revenue, _shifted("Units sold", loading.units, 0 if loading.units.before >= 100 else 1)]


def _earned(review: Review, places: int) -> list[Figure]:
    if not review.earned:
        return []
    basis = "measured against the control stores" if review.measured else "by the model"
    return [_gain("Earlier changes earned", review.earned, 0, places, f"in all, {basis}")]


def _on_past_sales(evaluation: Evaluation, decision: Decision, places: int) -> Figure:
    """A log with no next period has only the gain on its held-out rows."""
    gain = Interval(*((end or 0.0) * decision.lines for end in evaluation.gain().values()))
    label = f"{decision.currency or 'Profit'} gain on {counted(decision.lines, 'line')}"
    profit = evaluation.logged_profit * decision.lines
    return _gain(label, gain, profit, places, "over the prices you charged")


def _gain(label: str, gain: Interval, profit: float, places: int, basis: str) -> Figure:
    estimate, low, high = (money(end, places, True) for end in gain)
    share = f" ({percent(gain.estimate / profit)})" if profit > abs(gain.estimate) / 10 else ""
    return Figure(label, estimate + share, [f"likely {low} to {high}", basis])


def _shifted(label: str, shift: Shift, places: int) -> Figure:
    before, after = (money(total, places) for total in (shift.before, shift.after))
    change = percent(shift.after / shift.before - 1) if shift.before else ""
    return Figure(label, change, [f"{before} to {after}"])
