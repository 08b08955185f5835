"""The weekly loop with a stand-in for the fitted model, so that a run takes a moment.

The journal, the matching of prices to it, each series' standing and the wanted shelf are the real ones.
"""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pandas as pd

from pricelearn.advice import wanted
from pricelearn.advice.journal import Journal
from pricelearn.advice.past import look_back
from pricelearn.advice.period import next_period
from pricelearn.advice.standing import TEST_SIZE, with_standing
from pricelearn.advice.steps import Steps
from pricelearn.config import Config, Policy
from pricelearn.features.encode import own_of
from pricelearn.features.partition import HOLDOUT
from pricelearn.logs.reading import read_log
from pricelearn.policy.limits import Rule
from pricelearn.policy.scopes import InForce
from pricelearn.tables import open_table

COLUMNS = ["date", "item", "location", "price", "unit_cost", "sales"]
START, WEEK = pd.Timestamp("2025-01-06"), pd.Timedelta(weeks=1)


@cache
def schema():
    config = Config(columns={role: role for role in COLUMNS})
    log = pd.DataFrame([(START + k * WEEK, "a", "b", 2.0 + k, 1.0, 3) for k in range(9)], columns=COLUMNS)
    return read_log(open_table(log, config.input), config)[1].roles


class Shelf:
    """Stands in for the shelf, its problem and its one choice. It knows holds and `max_change`."""

    def __init__(self, policy, rows):
        self.policy, self.rows, self.date, self.problem = policy, rows, rows["date"], self
        self.series = list(zip(rows["item"], rows["location"], strict=True))
        self.today = np.array([policy.today[each] for each in self.series])
        self.held = rows["item"].isin(policy.settings.hold or []).to_numpy()
        self.own, self.in_force = own_of(rows), InForce.on(rows, policy.settings)
        self.reach = (policy.settings.max_change or np.inf) * self.today

    def each(self, read):
        guardrails, own = SimpleNamespace(holding=True), own_of(self.rows)
        firm = np.select([own.kept, self.held], [Rule.CONTROL, Rule.HOLD])
        rules = SimpleNamespace(today=self.today, firm=firm, own=own, guardrails=guardrails)
        rows = np.rec.fromarrays([np.zeros_like(self.held)], names="perishable")
        return read(SimpleNamespace(rules=rules, rows=rows, curves=SimpleNamespace(elasticity=np.zeros_like)))

    def broken(self, price):
        return np.where(np.abs(price - self.today) > self.reach + 0.01, "max_change", "")

    def whole_items(self, lines):
        return self.rows["item"].isin(self.rows["item"][lines]).to_numpy()


@dataclass
class Shop:
    """Its `shelf` and `costs` are by item and location."""

    folder: Path
    shelf: dict
    costs: dict
    rows: list = field(default_factory=list)
    weeks: int = 0
    bases: dict = field(default_factory=dict)  # by series and test price: what the test was set around

    def sell(self, weeks=1, without=()):
        for week in range(self.weeks, self.weeks + weeks):
            sold = [each for each in self.shelf if each not in without]
            self.rows += [
                (START + week * WEEK, *each, self.shelf[each], self.costs[each], 9) for each in sold
            ]
        self.weeks += weeks

    def log(self):
        return pd.DataFrame(self.rows, columns=COLUMNS).assign(part=HOLDOUT, stockout=False)

    def period(self):
        return next_period([look_back(self.log(), schema())], None)

    def run(self, step=1.0, seed=0, **settings):
        """The lines of the journal's entry, by series. Each price is to gain by a factor of `step`."""
        today = {row[1:3]: row[3] for row in self.rows}
        policy = SimpleNamespace(settings=Policy(**settings), schema=schema(), decimals=2, today=today)
        policy.problem = lambda rows: Shelf(policy, rows)
        period = self.period()
        journal = Journal(self.folder, period.end)
        period = with_standing(period, policy, journal, seed)
        shelf, testing = Shelf(policy, period.rows), policy.settings.test_budget > 0
        standing = period.standing.of(period.rows.index)
        with mock.patch.multiple(wanted, take_steps=take_steps, draw_tests=self.draw_tests):
            lines = wanted.wanted_shelf(shelf, standing, step, None, wanted.Testing(testing, 7, seed))
        absent = wanted.returns(
            period.standing.shown.loc[period.absent.index], period.absent["date"], testing
        )
        share = policy.settings.control if isinstance(policy.settings.control, float) else np.nan
        lines = pd.concat([lines, absent]).assign(control_share=share)
        journal.write(lines)
        return lines.set_index(["item", "location"])

    def load(self, lines, till=float):
        self.shelf |= lines["new_price"][lines["why"] != ""].map(till).to_dict()

    def draw_tests(self, shelf, price, shift, days, seed):
        """Every line that the rules leave room for is tested."""
        side = TEST_SIZE * np.random.default_rng([seed, self.weeks]).choice([-1, 1], len(price))
        free = np.isnan(shift) & ~shelf.held & ~own_of(shelf.rows).kept
        free &= price * np.exp(TEST_SIZE) <= highest(shelf)
        drawn = np.where(free, np.round(price * np.exp(side), 2), price)
        self.bases |= {(shelf.series[k], drawn[k]): price[k] for k in np.flatnonzero(free)}
        tests = pd.DataFrame({"shift": side, "draw": 0.5, "drawn_on": shelf.date})
        return tests[free].reindex(tests.index), drawn


def highest(shelf):
    return own_of(shelf.rows).price * (1 + shelf.policy.settings.max_drift)


def take_steps(shelf, start, base, stays, step, trust):
    """As greedy as a model that finds every price too low."""
    gains = ~stays & ~shelf.held & ~own_of(shelf.rows).kept & (step != 1) & (start * step <= highest(shelf))
    price = np.where(gains, start * step, start).clip(shelf.today - shelf.reach, shelf.today + shelf.reach)
    return Steps(price.round(2), gains, np.zeros(len(price)))


def to_99(price):
    return round(round(price) - 0.01, 2)
