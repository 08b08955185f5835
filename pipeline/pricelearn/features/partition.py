"""Divide a log into training, validation and held-out rows, and into folds for cross-fitting."""

import numpy as np
import pandas as pd

from pricelearn.config import Split
from pricelearn.errors import InputError
from pricelearn.logs.schema import TESTED

TRAIN, VALIDATION, HOLDOUT = 0, 1, 2
MIN_ROWS = 100
_MIN_DATES = 5  # fewer cannot fill three parts, so the split is then random
_BLOCKS = 60


def assign_parts(rows: pd.DataFrame, settings: Split, name: str) -> pd.DataFrame:
    """Add `part` and `fold`. Held-out rows get the fold `settings.folds`, which no model trains on."""
    if len(rows) < MIN_ROWS:
        raise InputError(
            f"{name} has {len(rows)} usable rows: too few to learn from. "
            f"Give at least {MIN_ROWS}, from a longer period or more items."
        )
    rng, rows = np.random.default_rng(settings.seed), _in_order(rows)
    order = _date_order(rows)
    if order is None or (part := _parts(order, rows, settings)) is None:
        order = rng.permutation(len(rows))
        part = _parts(order, rows[[]], settings)
    learning = np.asarray(part) != HOLDOUT
    group = _groups(rows, order, learning)
    _, group = np.unique(group[learning], return_inverse=True)
    # Each run of consecutive groups gives one to every fold, so every fold spans the whole log.
    runs = np.tile(np.arange(settings.folds), (group.max() // settings.folds + 1, 1))
    fold = np.full(len(rows), settings.folds)
    fold[learning] = rng.permuted(runs, axis=1).ravel()[group]
    if min((~rows["stockout"].to_numpy() & learning & (fold != k)).sum() for k in range(settings.folds)) < 10:
        raise InputError(
            f"Almost every row of {name} is sold out, so it does not show what demand is. Check that "
            "`columns.stock` is what was on offer (see `input.stock_timing`), and that `columns.stockout` "
            "is true only when sold out."
        )
    return rows.assign(part=np.asarray(part, dtype=np.int8), fold=fold.astype(np.int8))


def deal_folds(rows: pd.DataFrame, folds: int) -> np.ndarray:
    """Each row's fold, with the held-out ones shared among the others."""
    turn = pd.factorize(rows["date"], sort=True)[0] if "date" in rows else np.arange(len(rows))
    return np.where(rows["part"] == HOLDOUT, turn % folds, rows["fold"]).astype(np.int8)


def _in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """By their content alone, so that the order of the log's rows changes nothing."""
    content = pd.util.hash_pandas_object(rows.drop(columns="source_row", errors="ignore"), index=False)
    names = ("date", "location", "item") if "date" in rows else ()
    keys = [pd.factorize(rows[name], sort=True)[0] for name in names if name in rows]
    return rows.iloc[np.lexsort([content.to_numpy(), *keys])].reset_index(drop=True)


def series_of(rows: pd.DataFrame) -> np.ndarray:
    """A number for each item at each location; all zero when the log names neither."""
    keys = [key for key in ("item", "location") if key in rows]
    if not keys:
        return np.zeros(len(rows), dtype=np.int64)
    return rows.groupby(keys, sort=False, dropna=False).ngroup().to_numpy()


def _date_order(rows: pd.DataFrame) -> np.ndarray | None:
    if "date" not in rows:
        return None
    order, dates = pd.factorize(rows["date"], sort=True)
    return order if len(dates) >= _MIN_DATES else None


def _parts(order: np.ndarray, rows: pd.DataFrame, settings: Split) -> np.ndarray | None:
    """The last rows in `order` are held out, ties together; None if that leaves a part too small."""
    # An experiment at the end of a log must be shared out, or training would see none of it.
    randomised = rows["propensity"].to_numpy() if "propensity" in rows else np.full(len(order), np.nan)
    # The journal's tests go on, so the earlier ones come into training by themselves.
    counted = order[~np.isnan(randomised) & rows.reindex(columns=[TESTED])[TESTED].isna().to_numpy()]
    if len(counted) < MIN_ROWS:
        counted = order
    shares = [1 - settings.holdout - settings.validation, 1 - settings.holdout]
    part = np.digitize(order, np.quantile(counted, shares, method="higher"))
    too_small = "date" in rows and np.bincount(part, minlength=3).min() < MIN_ROWS / 10
    return None if too_small else part


def _groups(rows: pd.DataFrame, order: np.ndarray, learning: np.ndarray) -> np.ndarray:
    """Rows that stay in one fold: a block of dates across all series, or else a series on one date."""
    steps = len(np.unique(order[learning]))
    if steps == learning.sum() and "date" not in rows:
        return order
    if steps < 3 * _MIN_DATES:
        return series_of(rows) * (order.max() + 2) + order
    return order // np.clip(steps // _BLOCKS, 1, 7)
