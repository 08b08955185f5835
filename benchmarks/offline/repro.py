"""CPU seconds of a new project's `dvc repro`, beside those of another checkout. The two take turns."""

import argparse
import os
import resource
import subprocess
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.tables import header, print_row


def cpu_seconds(checkout, folder, *words):
    """Of the command and of every process that it waited for, with the checkout's code."""
    settings = {"PYTHONPATH": str(checkout.resolve() / "pipeline"), "DVC_NO_ANALYTICS": "1"}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(words, cwd=folder, env=os.environ | settings, check=True, stdout=subprocess.DEVNULL)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def first_run(checkout, log):
    with tempfile.TemporaryDirectory() as project:
        cpu_seconds(checkout, project, "pricelearn", "init", ".", "--data", log)
        return cpu_seconds(checkout, project, "dvc", "repro")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="as made by `git worktree add ../other COMMIT`")
    parser.add_argument("--rows", default="3000")
    parser.add_argument("--repeats", type=int, default=3)
    given, here = parser.parse_args(), Path(__file__).parents[2]
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "log.parquet"
        cpu_seconds(here, folder, "pricelearn", "simulate", "shop", "--rows", given.rows, "--out", log)
        pairs = [(first_run(given.other, log), first_run(here, log)) for _ in range(given.repeats)]
    theirs, ours = map(median, zip(*pairs, strict=True))
    print(header("The other, CPU seconds", "This one", "Ratio"))
    print_row(f"{theirs:.1f}", f"{ours:.1f}", f"{ours / theirs:.2f}")
