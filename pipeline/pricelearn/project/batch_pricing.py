"""Price a table of any size with a saved policy, in this process or on a cluster."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pandas as pd

from pricelearn.config import Compute
from pricelearn.experiments.trial_design import Design
from pricelearn.parallel import ahead
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import load_shared
from pricelearn.project.compute import task_stream
from pricelearn.tables import Table, write_table


@contextmanager
def brought_up_to_date(folder: Path, history: Table | None, out: Path) -> Iterator[Path]:
    """The policy's folder once it has seen `history`: beside `out`, where workers can read it."""
    if history is None:
        yield folder
        return
    policy = load_shared(folder).updated(history)
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=out.parent) as name:
        policy.save(Path(name))
        yield Path(name)


def price_table(
    folder: Path,
    table: Table,
    out: Path,
    options: Options,
    compute: Compute,
    progress: Callable[[int], None],
    design: Design | None = None,
) -> Counter[str]:
    """Write `table` with its prices to `out`, a batch at a time. Return totals for the user."""
    score = partial(task_stream, partial(_price_batch, folder.absolute(), options), compute=compute)
    totals: Counter[str] = Counter()

    def counted(batch: pd.DataFrame) -> pd.DataFrame:
        totals["rows"] += len(batch)
        totals["unpriced"] += batch["recommended_price"].isna().sum()
        totals["conflicts"] += batch["reason"].str.contains("conflict:", regex=False).sum()
        if options.explore and not load_shared(folder).schema.columns.currency:
            totals["exploration_cost"] += batch["exploration_cost"].sum()
        progress(totals["rows"])
        return batch

    batches = ahead(load_shared(folder).priced(table, options, score))
    write_table(out, map(counted, map(design.applied, batches) if design else batches))
    return totals


def _price_batch(folder: Path, options: Options, typed: pd.DataFrame) -> pd.DataFrame:
    return load_shared(folder).recommend(typed, options)
