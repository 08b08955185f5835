"""Logs with known truth, and ways to run the product, for the offline learner's tests."""

import io
import json
import os
import re
import shlex
import signal
import socket
import subprocess
import time
from contextlib import chdir, contextmanager, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
from scipy import stats

from pricelearn import cli, learning
from pricelearn.config import Config, Simulate
from pricelearn.demand.fitting import fit_demand, with_baseline
from pricelearn.evaluation.scoring import score_candidates
from pricelearn.evaluation.verdict import judge
from pricelearn.features.encode import Encoder
from pricelearn.features.prepare import prepare
from pricelearn.logs.reading import read_log
from pricelearn.parallel import single_threaded
from pricelearn.simulation.catalogue import MARKETS
from pricelearn.tables import open_table

ROOT = Path(__file__).parents[1]

# The test markets have no shoppers to lose, so the level of prices may move.
FREE = {"basket_change": "free", "max_drift": "free"}

# The last item never changes price. The names are ones that HTML, charts or spreadsheets would act on.
ITEMS = {"007": 10.0, "<script>alert(1)</script>": 4.0, "=1+1": 25.0, r"$\frac$ 茶": 7.0, "fixed": 3.0}
SHOP = {
    "input": {"path": "log.parquet"},
    "columns": {
        "price": "Unit Price",
        "sales": "units",
        "stock": "on_hand",
        "date": "day",
        "item": "sku",
        "location": "store",
        "features": ["<b>promo</b>"],
        "unit_cost": "cost",
    },
    "policy": FREE,
}

ONE_CURVE = {"curves": ["constant"]}  # quick, where that is the truth
UNTRAINED = {"epochs": 1}  # quick, where a test asks nothing of the policy networks


def shop_log(days=140, seed=0, spread=0.15):
    """Poisson demand of elasticity -3, at a cost of 0.75 of list price: the logged prices are too low."""
    rng = np.random.default_rng(seed)
    keys = [pd.date_range("2025-01-01", periods=days), list(ITEMS), ["north", "south", "east"]]
    log = pd.MultiIndex.from_product(keys, names=["day", "sku", "store"]).to_frame(index=False)
    listed, promo = log["sku"].map(ITEMS), rng.random(len(log)) < 0.3
    ratio = np.exp(rng.normal(-0.05 - 0.5 * spread * promo, spread) * (log["sku"] != "fixed"))
    log = log.assign(**{"<b>promo</b>": promo, "Unit Price": (listed * ratio).round(2)})
    return sell(log.assign(cost=0.75 * listed, on_hand=rng.integers(8, 40, len(log))), rng)


def sell(log, rng):
    demand = rng.poisson(mean_demand(log, log["Unit Price"]))
    return log.assign(units=np.minimum(demand, log["on_hand"]), true_demand=demand)


def mean_demand(log, price):
    return (12 * (1 + 0.4 * log["<b>promo</b>"]) * (price / log["sku"].map(ITEMS)) ** -3).to_numpy()


def true_sales(log, price):
    """By summing P(D > t) over every t below the stock."""
    below = np.arange(log["on_hand"].max())[:, None]
    return (stats.poisson.sf(below, mean_demand(log, price)) * (below < log["on_hand"].to_numpy())).sum(
        axis=0
    )


def true_profit(log, price):
    price = np.asarray(price)
    return (price - log["cost"].to_numpy()) * true_sales(log, price)


def true_gain(out, log):
    held_out = pd.read_parquet(out / "reports/holdout.parquet")
    rows = log.iloc[held_out["source_row"]]
    return (true_profit(rows, held_out["recommended_price"]) - true_profit(rows, rows["Unit Price"])).mean()


def encoded(table, features=(), folds=3):
    """The encoder and rows of a clean table, with its rows dealt to folds."""
    table = table.assign(fold=np.arange(len(table)) % folds)
    encoder = Encoder.fit(table, list(features), [])
    return encoder, encoder.encode(table)


def generated(source, rows, seed=0):
    """A market, and a log from it."""
    market = MARKETS[source]
    return market, market.generate(Simulate(rows=rows, seed=seed))


def prepared(table, columns, **sections):
    """The log's rows with their context and their encoder, fitted on all of them, in three folds."""
    config = Config(columns=columns, **sections)
    rows, account = read_log(open_table(table, config.input), config)
    rows = rows.assign(fold=np.arange(len(rows)) % 3)
    return prepare(rows, np.ones(len(rows), dtype=bool), account.roles, config.split.history)


def modelled(table, columns, curves=None, **sections):
    """A demand model that has seen the whole log, its encoder, and the log's rows with their baseline."""
    table, encoder = prepared(table, columns, **sections)
    with single_threaded():
        model, table = with_baseline(fit_demand(table, encoder, 0, curves), encoder, table)
    return model, encoder, model.inform(encoder.encode(table), table)


class Judged(NamedTuple):
    metrics: dict
    checks: dict
    rows: pd.DataFrame  # the held-out ones
    prices: dict  # for those, by candidate
    chosen: str


def judged(table, columns, policy=None, **sections):
    """The method as far as the verdict, with no files and no refit."""
    config = Config(columns=columns, policy=FREE | (policy or {}), **sections)
    rows, account = read_log(open_table(table, config.input), config)
    segment = learning.split(rows, 0, account, config)
    fitted = learning.fit_models(segment, account, config)
    candidates = learning.fit_policy(segment, fitted, config)
    scored = score_candidates(segment, fitted, candidates, config)
    evaluation, pricer = judge([scored], account), candidates.followed_by(fitted.pricer).for_fold(-1)
    return Judged(
        evaluation.metrics(account),
        {check.name: check for check in evaluation.diagnostics},
        table.iloc[scored.prices["source_row"]],
        candidates.prices(pricer.at(fitted.rows.take(~segment.learning))),
        scored.followed,
    )


def write_config(folder, **sections):
    (folder / "params.yaml").write_text(json.dumps(sections))
    return folder / "params.yaml"


def read_next(out):
    prices = pd.read_csv(out / "reports/next.csv", dtype={"item": str})
    return prices.assign(item=prices["item"].str.removeprefix("'"))


def read_metrics(out):
    return json.loads((out / "reports/metrics.json").read_text())


def command(*words, status=0, cwd=None, **environment):
    done = subprocess.run(
        [*map(str, words)], capture_output=True, text=True, cwd=cwd, env=os.environ | environment
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def pricelearn(*words, **options):
    return command("pricelearn", *words, **options)


def in_process(*words):
    """The command, without a new process's imports. Bad input raises, and no variable outlasts it."""
    with mock.patch.dict(os.environ), redirect_stdout(io.StringIO()) as printed:
        cli.app([*map(str, words)], standalone_mode=False)
    return printed.getvalue()


def reproduced(project, *targets):
    """The stages that `dvc repro` runs. DVC is the real one, but its commands stay in this process."""
    from dvc.repo import Repo

    def run(_, command, **options):
        print(in_process(*command.split()[1:]))

    if not (project / ".dvc").exists():
        (project / ".dvc").mkdir()
        (project / ".dvc/config").write_text("[core]\nno_scm = true\nanalytics = false\n")
    with chdir(project), mock.patch("dvc.stage.run._run", run), Repo(".") as repo:
        return {stage.name for stage in repo.reproduce(list(targets))}


def advised(message, program="pricelearn"):
    """The words that a shell makes of the one command for `program` in a message."""
    (found,) = re.findall(rf"`({program} [^`]*)`", str(message))
    return shlex.split(found)


def commit_all(folder):
    command("git", "init", "--quiet", cwd=folder)
    command("git", "config", "user.name", "Tests", cwd=folder)
    command("git", "config", "user.email", "tests@example.invalid", cwd=folder)
    command("git", "add", ".", cwd=folder)
    command("git", "commit", "--quiet", "--message", "Start", cwd=folder)
    return command("git", "rev-parse", "HEAD", cwd=folder).strip()


@contextmanager
def background(*words, cwd=None, **environment):
    """A process in a group of its own, which ends with the block."""
    process = subprocess.Popen(
        [*map(str, words)], cwd=cwd, env=os.environ | environment, start_new_session=True
    )
    try:
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@contextmanager
def refusing_port():
    """A port of our own on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def free_port():
    with refusing_port() as port:
        return port


def wait_until(condition, process, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process.poll() is None, "the process ended first"
        assert time.monotonic() < deadline
        time.sleep(0.05)


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def near(found, truth, width):
    """Within three standard errors, as one 95% interval in twenty misses; and no wider than `width`."""
    estimate, low, high = found.values() if isinstance(found, dict) else found
    return abs(truth - estimate) < 0.75 * (high - low) and high - low < width


def stamped(config):
    """What DVC watches of the configuration at this path."""
    in_process("stamp", config, "--out", config.parent)
    return json.loads((config.parent / "data/stamp.json").read_text())
