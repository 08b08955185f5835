"""A user's own learner: in the benchmark command, and as a source of logs."""

import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricelearn.config import Simulate
from pricelearn.errors import InputError
from pricelearn.report.standings import Standings
from pricelearn.simulation.catalogue import PROBLEMS, find_source
from pricelearn.simulation.contest import Contest
from pricelearn.simulation.loop import Constant
from support import in_process

EXAMPLE = Path(__file__).parents[2] / "examples" / "hill_climb.py"
OWN = """
import pandas as pd
from pricelearn.simulation import Entrant, Log, Source
from pricelearn.simulation.loop import Constant

def steady(problem, **action):
    return Entrant(problem, lambda known, periods, replications, rng: Constant(replications, **action))

allocation = steady("allocation", price=8.0, inventory=[5.0, 15.0])
resolve = steady("resolve", price=[6.0, 3.0], offered=[True, True])
two_sided = steady("two-sided", price=50.0, wage=25.0)
upgrading = steady("upgrading", levels=[29.0, 28.0, 6.0])
dual_sourcing = steady("dual-sourcing", gap=90.0, expedited_level=150.0)
greedy = steady("two-sided", price=200.0, wage=300.0)
misspelt = steady("two-sides")
hollow = Entrant("two-sided", lambda *given: None)
market = Source("Mine", lambda settings: Log(pd.DataFrame({"price": range(settings.rows)}), {}), None)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copy(EXAMPLE, tmp_path)
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "empty.yaml").touch()
    (tmp_path / "partial.yaml").write_text("demand: [110, -1]")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())


def play(*names, instance=None, periods=4):
    contest = Contest(names, periods, runs=3, seed=0)
    return contest.play(instance, contest.instance(instance))


def test_the_example_gets_a_table_a_chart_and_an_mlflow_run():
    options = "--instance lopsided --random 2 --periods 200 --runs 3 --out results"
    printed = in_process("benchmark", "hill_climb:entrant", *options.split())
    assert Path("results/table.md").read_text() in printed
    assert Path("results/regret.png").read_bytes().startswith(b"\x89PNG")
    curves = pd.read_csv("results/regret.csv").set_index(["learner", "instance", "periods"])["regret"]
    assert list(curves.index.unique("learner")) == ["hill_climb:entrant", "BBS", "DBS"]
    assert list(curves.index.unique("instance")) == ["lopsided", "random-0", "random-1"]
    own = curves["hill_climb:entrant"]["lopsided"]
    assert 0 < own[200] - own[160] < own[40] / 2
    with closing(sqlite3.connect("results/mlflow.db")) as store:
        query = (
            "select name, value from runs natural join metrics where key = 'regret/lopsided' and step = 200"
        )
        logged = dict(store.execute(query))
    assert logged == pytest.approx(curves[:, "lopsided", 200].to_dict(), rel=1e-5)
    assert len(list(Path("results/mlartifacts").rglob("regret.*"))) == 2


def test_regret_and_its_percent_match_a_closed_form():
    # With next to no noise, price 80 and wage 20 earn 60 * 30, and price 50 and wage 25 earn 25 * 35.
    Path("calm.yaml").write_text("{demand: [110, -1], supply: [10, 1], max_price: 100, noise_bound: 0.001}")
    rows = play("own:two_sided", instance="calm.yaml").query("learner == 'own:two_sided'")
    assert rows["regret"].tolist() == pytest.approx((925 * rows["periods"]).tolist(), rel=1e-3)
    assert rows["percent"].max() == pytest.approx(100 * 925 / 1800, rel=1e-3)


def test_the_tables_pair_the_runs_and_name_the_worst_instance():
    index = pd.MultiIndex.from_product(
        [["a", "b"], ["mine", "built-in"], [10], [0, 1]], names=["instance", "learner", "periods", "run"]
    )
    regret = np.array([10, 30, 13, 35, 1, 3, 50, 70])
    results = pd.DataFrame({"regret": regret, "percent": regret / 10}, index).reset_index()
    text = " ".join(Standings(results, ["a"], ["a", "b"]).markdown().split())
    assert "| a | built-in | 24.00 ± 11.00 | 2.40 | 3.50 | 4.00 ± 1.00 |" in text
    assert "| mine | 1.10 | 1.10 | 2.00 | a | | built-in | 4.20 | 4.20 | 6.00 | b |" in text


@pytest.mark.parametrize("problem", ["resolve", "upgrading", "dual-sourcing", "two-sided-open"])
def test_a_copy_of_a_built_in_learner_meets_the_same_draws(problem):
    contest = Contest([problem], 10, 3, 0)
    contest.players = dict.fromkeys(["first", "second"], list(contest.players)[-1])
    regret = contest.play("any", contest.problem.instance(None)).query("periods == 10")["regret"].tolist()
    assert regret[:3] == regret[3:]
    assert len(set(regret)) == 3


@pytest.mark.parametrize(
    ("problem", "instance", "change"),
    [
        ("allocation", None, {"intercept": [30, 60], "slope": [1, 1], "noise": [1, 1]}),
        ("resolve", "single", {"intercept": [12], "slopes": [[-1.2]]}),
        ("two-sided", None, {"demand": [110, -0.5], "supply": [10, 0.5], "noise_scale": 1}),
        ("upgrading", "instance-1", {"demand": [{"high": high} for high in (50, 40, 10)]}),
        ("dual-sourcing", "shifting-b5-h1", {"demand": [{"high": 100}], "regime_periods": 7}),
    ],
)
def test_what_a_learner_is_told_does_not_depend_on_the_truth(problem, instance, change):
    problem, told = PROBLEMS[problem], []

    def listen(known, *_):
        told.append(repr(known))
        return Constant(1)

    for fields in ({}, change):
        problem.learner(
            listen, problem.instance(problem.instance(instance).model_dump() | fields), 10, 1, None
        )
    assert told[0] == told[1]


@pytest.mark.parametrize("problem", PROBLEMS)
@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6))
def test_a_random_instance_is_valid_and_fixed_by_its_number(problem, number):
    first, again, other = (PROBLEMS[problem].instance(f"random-{number + step}") for step in (0, 0, 1))
    assert first == again != other


@pytest.mark.parametrize(
    ("name", "price"),
    [("allocation", 8), ("resolve", 6), ("two_sided", 50), ("upgrading", 10), ("dual_sourcing", 30)],
)
def test_an_entrant_is_a_source_of_logs(name, price):
    table = find_source(f"own:{name}").generate(Simulate(rows=30, dither=0)).table
    assert (table.groupby("period")["price"].first() == price).all()
    np.testing.assert_array_equal(table["sales"], np.minimum(table["true_demand"], table["stock"]))


def test_a_source_of_ones_own_is_used_as_it_is():
    assert find_source("own:market").generate(Simulate(rows=3)).table["price"].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("names", "instance", "message"),
    [
        (["own.py:resolve"], None, "is not `module:name`"),
        (["nonesuch:entrant"], None, "Cannot import `nonesuch`"),
        (["own:nonesuch"], None, "Cannot load `own:nonesuch`.* no attribute"),
        (["own:steady"], None, "is a function. Name an instance of `pricelearn.simulation.Entrant`"),
        (["own:misspelt"], None, "no problem `two-sides`. Did you mean `two-sided`"),
        (["own:resolve", "two-sided"], None, "different problems"),
        (["own:hollow"], "quiet", "lacks `act` or `observe`"),
        (["own:greedy"], "lopsided", r"`own:greedy` on `lopsided`. Period 0: `price\[0\]` is 200"),
        (["two-sided"], "nonesuch", "--instance: there is no preset `nonesuch`"),
        (["two-sided"], "empty.yaml", "holds no instance"),
        (["two-sided"], "partial.yaml", "partial.yaml: `max_price` is missing"),
    ],
)
def test_bad_input_is_explained(names, instance, message):
    with pytest.raises(InputError, match=message):
        play(*names, instance=instance)
