"""Price a table of any size with a saved policy, in this process or on a cluster."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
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
from pricelearn.wording import amount


def price_table(
    folder: Path,
    table: Table,
    out: Path,
    options: Options,
    compute: Compute,
    progress: Callable[[int], None],
    history: Table | None = None,
    control: float | None = None,
) -> list[str]:
    """Write `table` with its prices to `out`, a batch at a time. Return what to tell the user."""
    saved, totals = load_shared(folder), Counter[str]()

    def counted(batch: pd.DataFrame) -> pd.DataFrame:
        totals["rows"] += len(batch)
        totals["unpriced"] += batch["recommended_price"].isna().sum()
        totals["conflicts"] += batch["reason"].str.contains("conflict:", regex=False).sum()
        if options.explore and not saved.schema.columns.currency:
            totals["exploration_cost"] += batch["exploration_cost"].sum()
        progress(totals["rows"])
        return batch

    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=out.parent) as scratch:
        if history:  # the policy that has seen it goes beside `out`, where workers can read it
            folder = Path(scratch)
            saved.updated(history).save(folder)
        policy = load_shared(folder)
        design = None if control is None else Design.draw(saved, policy, table, control, options)
        score = partial(task_stream, partial(_price_batch, folder.absolute(), options), compute=compute)
        batches = ahead(policy.priced(table, options, score))
        write_table(out, map(counted, map(design.applied, batches) if design else batches))
    return [*_summary(totals, out), *(design.plan.lines() if design else [])]


def _summary(totals: Counter[str], out: Path) -> Iterator[str]:
    yield f"Wrote {totals['rows']:,} rows to {out}"
    if totals["unpriced"]:
        yield f"Warning: {totals['unpriced']:,} rows could not be read and have no price. See `reason`."
    if totals["conflicts"]:
        yield f"Warning: guardrails conflict on {totals['conflicts']:,} rows. See `reason`."
    if "exploration_cost" in totals:
        yield f"Expected cost of exploring: {amount(totals['exploration_cost'])}, in all."


def _price_batch(folder: Path, options: Options, typed: pd.DataFrame) -> pd.DataFrame:
    return load_shared(folder).recommend(typed, options)
