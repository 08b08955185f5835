"""What prices truly earn on a generated log. No step of the method can import this."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from pricelearn.config import Simulate, validate
from pricelearn.errors import InputError
from pricelearn.logformat import TRUTH_PREFIX
from pricelearn.simulation.catalogue import SOURCES, find_source
from pricelearn.tables import Table
from pricelearn.tables.table import Part

# The search's grid, and then its steps, as shares of each row's range. Tied rows take turns, so get fewer.
_ALONE = np.linspace(0, 1, 51), 0.01 / 2 ** np.arange(7)
_TIED = np.linspace(0, 1, 11), 1 / 2 ** np.arange(8)
_SCORED = 100_000  # held-out rows, at most
_REACH = 2  # where a market has no bounds: the factor either side of the logged price


class Benchmark:
    """A generated `log` to learn from, and the `future` rows to price, which follow it.

    `columns` has the log's roles and `policy` its rules, as `PriceLearner` takes them. `options` are the
    other keys of `simulate`, such as an online learner's `instance` and `dither`.
    """

    def __init__(self, source: str, rows: int = 5000, seed: int = 0, **options: Any) -> None:
        settings = validate(Simulate, {"source": source, "rows": rows, "seed": seed, **options}, "Benchmark")
        drawn = find_source(source).generate(settings.model_copy(update={"rows": settings.rows * 5 // 4}))
        if "sell_by" in drawn.columns:
            raise InputError(
                f"`{source}` cannot be scored row by row, since each price changes the stock of later rows. "
                "Choose a source with no sell-by dates."
            )
        table = drawn.table.reset_index(drop=True)
        time = table.get("date", table.get("period", table.index.to_series()))
        later = (time >= time.sort_values().iloc[len(table) * 4 // 5]).to_numpy()
        if later.all():
            raise InputError(f"{rows} rows of `{source}` leave no log before the future. Ask for more rows.")
        shown = table.loc[:, ~table.columns.str.startswith(TRUTH_PREFIX)]
        self.log = shown[~later]
        self.future = shown[later].drop(columns="sales").reset_index(drop=True)
        self.columns = drawn.columns
        # These markets have no shoppers to lose, so the level of prices may move.
        self.policy = {"basket_change": "free", "max_drift": "free"} | drawn.policy
        self._truth = Truth(source, table, table.index[later], drawn.policy)

    def score(self, prices: ArrayLike) -> dict[str, float]:
        """The expected `profit` per row, the `regret` and the `lift`, of a price for each row of `future`."""
        truth, rows = self._truth, self.future.index
        if isinstance(prices, pd.Series) and prices.index.sort_values().equals(rows):
            prices = prices.sort_index()
        if np.shape(prices) != rows.shape:
            raise InputError(f"Give one price for each of the {len(rows):,} rows of `future`.")
        price = pd.to_numeric(np.asarray(prices), errors="coerce").astype(float)
        allowed = np.isclose(price, price.clip(truth.low, truth.high), atol=0)
        if not allowed.all():
            row = allowed.argmin()
            raise InputError(
                f"Row {row} of `future` has the price {price[row]:g}. Give it a number from "
                f"{truth.low[row]:g} to {truth.high[row]:g}."
            )
        return truth.score(price)


def true_metrics(log: Table, prices: pd.DataFrame, trusted: str | None = None) -> dict[str, Any]:
    """What metrics.json says of the held-out `prices`: nothing, unless the log's market can value them.

    A user's own source is code, which a log cannot call up by naming it: it must be the `trusted` one.
    """
    header, (file, *others) = log.header, log.parts
    if others or header["source"] not in (*SOURCES, trusted) or "sell_by" in header.get("columns", ()):
        return {}
    # Cleaning may add rows that the log lacks, and a challenger may fail in one segment alone.
    prices = prices.query("source_row >= 0").set_index("source_row").sort_index().dropna(axis="columns")
    table = _latest(file, prices.index)
    prices = prices[prices.index.isin(table.index)]
    try:
        truth = Truth(header["source"], table, prices.index, header["policy"])
        scores = {name: truth.score(price.array) for name, price in prices.assign(logged=truth.price).items()}
    except Exception:  # a log that lost its truth, or a user's source that fails, still gets its prices
        return {}
    found = {
        name: {"true_gain": score["profit"] - truth.logged, "true_regret": score["regret"]}
        for name, score in scores.items()
        if np.isfinite(score["regret"])
    }
    return found.pop("recommended_price", {}) | {"candidates": found}


def _latest(file: Part, scored: pd.Index) -> pd.DataFrame:
    """The whole dates that hold the last `_SCORED` of these rows, since the search for the best is slow."""
    when = np.arange(scored.max() + 1)
    if "date" in file.schema.names:
        when = pa.Table.from_batches(file.read(["date"]))["date"].to_numpy()
    kept, parts, start = np.flatnonzero(when >= np.sort(when[scored])[-_SCORED:][0]), [], 0
    for batch in file.read(file.schema.names):
        parts.append(batch.take(kept[(kept >= start) & (kept < start + len(batch))] - start))
        start += len(batch)
    return pa.Table.from_batches(parts).to_pandas().set_axis(kept)


class Truth:
    """Expected profit on the `scored` rows of a source's table, while all others keep their prices."""

    def __init__(self, source: str, table: pd.DataFrame, scored: pd.Index, rules: Mapping[str, Any]) -> None:
        self.value, self.rules, self.rows = find_source(source).expected_profit, rules, table.loc[scored]
        # Items may compete, so the market needs whole dates.
        self.table = table[table["date"].isin(self.rows["date"])] if "date" in table else self.rows
        self.at, self.price = self.table.index.get_indexer(scored), self.rows["price"].to_numpy(float)
        self.low = np.asarray(self.rows.get("min_price", self.price / _REACH), float)
        self.high = np.asarray(self.rows.get("max_price", self.price * _REACH), float)
        self.logged = float(self.profits(self.price).mean())

    def profits(self, price: np.ndarray) -> np.ndarray:
        every = self.table["price"].to_numpy(float, copy=True)
        every[self.at] = price
        return np.asarray(self.value(self.table, every))[self.at]

    def score(self, price: np.ndarray) -> dict[str, float]:
        """Regret is the share of the best profit that is lost. Lift is the share of the way to it."""
        profit, room = float(self.profits(price).mean()), self.best - self.logged
        return {
            "profit": profit,
            "regret": (self.best - profit) / abs(self.best) if self.best else 0.0,
            "lift": (profit - self.logged) / room if room > 1e-9 * abs(self.best) else np.nan,
        }

    @cached_property
    def best(self) -> float:
        """By a search within the market's rules. Each group of tied rows keeps any move that pays it."""
        shared = self.rules.get("one_price_per")
        groups = self.rows.groupby(shared or list(self._ties()))
        group = groups.ngroup().to_numpy()
        turn = np.zeros_like(group) if shared else groups.cumcount().to_numpy()
        price, total = self.price, np.full(groups.ngroups, -np.inf)

        def attempt(moved: np.ndarray) -> None:
            nonlocal price, total
            moved = moved.clip(self.low, self.high)
            earned = np.bincount(group, self.profits(moved))
            price, total = np.where((earned > total)[group], moved, price), np.fmax(earned, total)

        if points := self.rules.get("price_points"):
            for point in points:
                attempt(point * self.rows["reference_price"].to_numpy())
            return float(total.sum() / len(price))
        span, (grid, steps) = self.high - self.low, _TIED if turn.any() else _ALONE
        for share in grid:
            attempt(self.low + share * span)
        for step, moving, sign in product(steps, range(turn.max() + 1), (1, -1)):
            attempt(price + sign * step * span * (turn == moving))
        return float(total.sum() / len(price))

    def _ties(self) -> Iterator[np.ndarray]:
        """The keys across whose values no price has any effect. Rows that agree in all of them are tied."""
        yield np.zeros(len(self.rows))
        before = self.profits(self.price)

        def alone(moved: np.ndarray) -> bool:
            after = self.profits(np.where(moved, self.high, self.price))
            return np.allclose(after[~moved], before[~moved], rtol=1e-9, atol=0)

        for key in (self.rows.index, *self.rows.filter(["date", "location", "category", "item"]).T.values):
            code, values = pd.factorize(key)
            half = np.random.default_rng(0).permutation(len(values))[code] % 2 == 1
            if alone(half) and alone(~half):
                yield code
