"""A year of use: a small grocer runs every four weeks, and loads changes.csv whole."""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.offline.today import run
from benchmarks.offline.truth import arguments
from benchmarks.tables import estimate, header, print_row
from pricelearn.project.compute import task_map
from pricelearn.simulation.markets.grocer import Grocer

GROCERS = {"default": {}, "frozen": {"frozen": True, "deals": 0}}
RUNS, EVERY, KEYS = 13, 4, ["item", "location"]


def replicate(task):
    name, seed = task
    grocer = Grocer(8, 4, 78, seed, **GROCERS[name])
    log, weeks = grocer.log(), []
    last = log.groupby(KEYS).last()
    ours, mark_up = (last["price"] * float("nan") for _ in range(2))  # of the lines that have been changed
    with tempfile.TemporaryDirectory() as folder:
        for first in range(grocer.weeks, grocer.weeks + RUNS * EVERY, EVERY):
            run(log, Path(folder))
            changes = pd.read_csv(f"{folder}/reports/changes.csv").set_index(KEYS)
            last = log.groupby(KEYS).last()
            mark_up = mark_up.fillna((last["true_regular_price"] / last["unit_cost"]).loc[changes.index])
            ours.update(changes["new_price"])
            for number in range(first, first + EVERY):
                habit = grocer.week(number).set_index(KEYS)
                own, sold = habit["true_regular_price"], ours.fillna(habit["true_regular_price"])
                log = pd.concat([log, grocer.week(number, sold)], ignore_index=True)
                best = grocer.best_prices(number).reindex(habit.index, level="item")
                kept = (mark_up * habit["unit_cost"]).fillna(own)
                # `best_prices` is for a shelf with no deals, and `earned` counts the lines that had none.
                plain, off_deal = habit.assign(true_discount=0.0, display=False), habit[~habit["true_deal"]]
                before = profit(grocer, plain, own)
                weeks.append(
                    {
                        "habit": before,
                        "gain": profit(grocer, plain, sold) - before,
                        "room": profit(grocer, plain, best) - before,
                        "truth": profit(grocer, off_deal, sold) - profit(grocer, off_deal, kept),
                    }
                )
        earned = run(log, Path(folder))["earned"]
    weeks = pd.DataFrame(weeks)
    found = earned | dict(weeks.sum()) | dict(weeks.tail(3 * EVERY).sum().add_prefix("late "))
    return {key: (value or 0) / found["habit"] for key, value in found.items()}


def profit(grocer, rows, price):
    """Expected, if nothing sells out."""
    return grocer.profit(rows.assign(true_regular_price=price).reset_index().drop(columns="stock")).sum()


if __name__ == "__main__":
    names, seeds, compute = arguments(__doc__, 10, GROCERS)
    earned = "Truly earned", "Said to be earned", "Half-width", "Covered"
    lift = "Lift over the year", "In its last 12 weeks", "Worst year's gain"
    print(header("Grocer", "Years", "Room", *lift, *earned))
    for name in names:
        runs = pd.DataFrame(task_map(replicate, [(name, seed) for seed in seeds], compute))
        lifts = (estimate(runs[f"{part}gain"] / runs[f"{part}room"].mean(), 2) for part in ("", "late "))
        means = (
            f"{each.mean():.1%}"
            for each in (runs["truth"], runs["estimate"], (runs["high"] - runs["low"]) / 2)
        )
        covered = runs["truth"].between(runs["low"], runs["high"]).sum()
        room, worst = f"{runs['room'].mean():.1%}", f"{runs['gain'].min():+.1%}"
        print_row(name, len(runs), room, *lifts, worst, *means, covered)
