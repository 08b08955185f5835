"""However its files are loaded, a shop gets its prices back, and they never drift too far from its own."""

import shutil
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from stand_in import Shop, to_99

OWN = {(item, store): price for item, price in {"a": 35.99, "b": 36.99, "c": 37.99}.items() for store in "xy"}
# Steps, tests and the shop's own moves lie further apart than the till rounds, so each price has one source.
STEP, DRIFT, OWN_MOVE, TILL = 1.25, 0.6, 2, 0.04
SERIES = st.sampled_from(list(OWN))
SOME = st.sets(SERIES, max_size=4)
RUNS = st.fixed_dictionaries(
    {
        "step": st.sampled_from([1, STEP]),
        "test_budget": st.sampled_from([0.01, 0.01, 0]),
        "hold": st.sampled_from([None, None, ["a"]]),
        "seed": st.integers(0, 1),
    }
)


class Truth(NamedTuple):
    """Of a price."""

    base: float  # without its test
    markup: float  # the shop's own price over the cost
    rounded: bool = False


class History(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        costs = {series: price / 2 for series, price in OWN.items()}
        self.shop = Shop(Path(tempfile.mkdtemp()), dict(OWN), costs)
        self.truth = {series: Truth(price, 2) for series, price in OWN.items()}
        self.logged, self.top = (
            dict(self.truth),
            dict(OWN),
        )  # as the log last showed it; the highest own price
        self.files, self.exports, self.passed_on = [], 0, set()
        self.shop.sell(20)

    def run(self, **given):
        """The file, as each line's price and truth."""
        lines, file = self.shop.run(max_drift=DRIFT, **given), {}
        for series, line in lines.iterrows():
            base, markup, _ = self.logged[series]
            assert line["own_price"] / line["own_cost"] == pytest.approx(markup, rel=0.001)
            if line["why"] == "test over":
                assert line["new_price"] == pytest.approx(base, rel=TILL)
            if line["why"]:
                tested = line["why"].endswith("test")
                base = self.shop.bases[series, line["new_price"]] if tested else line["new_price"]
                file[series] = line["new_price"], Truth(base, markup)
        return file

    def load(self, file, but=(), rounded=False):
        for series in file.keys() - set(but):
            price, truth = file[series]
            self.shop.shelf[series] = to_99(price + 0.5) if rounded else price  # the till rounds up
            self.truth[series] = truth._replace(rounded=rounded)

    def sell(self, weeks=1, without=()):
        self.shop.sell(weeks, without)
        self.logged |= {series: self.truth[series] for series in OWN if series not in without}
        self.exports += 1
        self.files = [(file, then) for file, then in self.files if self.exports - then < 3]

    @initialize(rounded=st.booleans(), but=SOME)
    def start_tests(self, rounded, but):
        self.week({}, "loaded", but, rounded, 1, ())

    @rule(
        given=RUNS,
        fate=st.sampled_from(["loaded", "loaded", "left", "killed before its file was written"]),
        but=SOME,
        rounded=st.booleans(),
        weeks=st.sampled_from([1, 4]),
        without=SOME,
    )
    def week(self, given, fate, but, rounded, weeks, without):
        file = self.run(**given)
        if not fate.startswith("killed"):
            self.files.append((file, self.exports))
        if fate == "loaded":
            self.load(file, but, rounded)
        self.sell(weeks, without)

    @rule(first=RUNS, second=RUNS, rounded=st.booleans())
    def load_and_run_again(self, first, second, rounded):
        self.load(self.run(**first), rounded=rounded)
        self.files.append((self.run(**second), self.exports))
        self.sell()

    @precondition(lambda self: self.files)
    @rule(but=SOME, rounded=st.booleans())
    def load_late(self, but, rounded):
        self.load(self.files.pop(0)[0], but, rounded)

    @rule(rounded=st.booleans())
    def ignore_advice_for_months(self, rounded):
        self.load(self.run(step=STEP), rounded=rounded)
        for _ in range(2):
            self.sell(15)
            self.files = []
            self.run(test_budget=0)

    @rule(series=SERIES)
    def set_a_price(self, series):
        self.top[series] *= OWN_MOVE * OWN_MOVE
        self.shop.shelf[series] = price = to_99(self.top[series])
        self.truth[series] = Truth(price, price / self.shop.costs[series])

    @rule(series=SERIES)
    def pass_on_a_cost(self, series):
        if series in self.passed_on or self.truth[series].rounded:
            return
        self.passed_on.add(series)
        self.top[series] *= OWN_MOVE
        self.shop.costs[series] *= OWN_MOVE
        self.shop.shelf[series] *= OWN_MOVE
        self.truth[series] = self.truth[series]._replace(base=OWN_MOVE * self.truth[series].base)
        self.sell()

    @invariant()
    def no_price_is_beyond_the_drift(self):
        for series, price in self.shop.shelf.items():
            assert price <= self.truth[series].markup * self.shop.costs[series] * (1 + DRIFT + TILL)

    def teardown(self):
        try:
            bases = {series: truth.base for series, truth in self.truth.items()}
            self.sell()
            for _ in range(2):
                self.load(self.run(test_budget=0))
                self.sell()
            assert self.shop.shelf == pytest.approx(bases, rel=TILL)
            assert not self.run(test_budget=0)
        finally:
            shutil.rmtree(self.shop.folder)


TestHistory = History.TestCase
TestHistory.settings = settings(derandomize=True, deadline=None, max_examples=8, stateful_step_count=6)
