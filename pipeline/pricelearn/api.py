"""The pipeline on DataFrames. It runs the same stages as `dvc repro`, in a temporary folder."""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pricelearn.config import Config, validate
from pricelearn.errors import InputError
from pricelearn.logs.parse import read_rows
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import SavedPolicy
from pricelearn.stages.graph import between
from pricelearn.stages.ingest import Ingested, ingest
from pricelearn.stages.proposed import evaluate_proposed
from pricelearn.stages.runner import run_stages
from pricelearn.stages.workspace import IMPUTED, POLICY, Workspace
from pricelearn.tables import open_table

Source: TypeAlias = pd.DataFrame | str | Path


class PriceLearner:
    """Learns prices from a sales log. Each keyword is a section of params.yaml, as a mapping.

    A log or table is a DataFrame, or the path of a file, a folder or a glob.
    """

    def __init__(self, **sections: Mapping[str, Any]) -> None:
        self._config = validate(Config, sections, "PriceLearner")
        self._policy: SavedPolicy | None = None

    @property
    def metrics_(self) -> dict[str, Any]:
        """What reports/metrics.json holds: the verdict and the gain on held-out rows, among others."""
        return self._fitted().metrics

    def fit(self, log: Source) -> Self:
        with _ran("refit", log, self._config) as workspace:
            self._policy = SavedPolicy.load(workspace.input(POLICY))
        return self

    def recommend(
        self,
        table: Source,
        *,
        explore: float | None = None,
        seed: int = 0,
        leftover_cost: float | str | None = None,
    ) -> pd.DataFrame:
        """The rows of `table` in order, with the columns that `pricelearn recommend` adds."""
        policy = self._fitted()
        options = validate(
            Options, {"explore": explore, "seed": seed, "leftover_cost": leftover_cost}, "recommend"
        )
        priced = _like(table, pd.concat(policy.priced(open_table(table, policy.schema.input), options)))
        if isinstance(table, pd.DataFrame):  # its own columns keep their types
            for position in range(table.shape[1]):
                priced.isetitem(position, table.iloc[:, position].array)
        return priced

    def demand(self, table: Source, price: ArrayLike) -> pd.DataFrame:
        """Each row's expected uncensored `demand` at `price`, which is one number or one for each row.

        `standard_error` is rough: that of a mean over the item's logged rows at about that price.
        """
        policy = self._fitted()
        batches = read_rows(open_table(table, policy.schema.input), policy.schema, "pricing")
        typed = pd.concat(typed for _, typed in batches)
        return _like(table, policy.demand(typed, _one_each(price, len(typed))))

    def evaluate(self, log: Source, prices: ArrayLike | None = None) -> dict[str, Any]:
        """Metrics, as in `metrics_`, for `prices` on every row of `log`; by default, for this policy's.

        The prices must not have been learned from these rows. For the log that was fitted, see `metrics_`.
        """
        if prices is None:
            if open_table(log, self._config.input).fingerprint() == self.metrics_["data_hash"]:
                raise InputError("The policy was fitted on this log. Read `metrics_`, or give a later log.")
            prices = self.recommend(log)["recommended_price"]
        proposed = pd.Series(np.asarray(prices, dtype=float).ravel())
        return evaluate_proposed(open_table(log, self._config.input), proposed, self._config, all_rows=True)

    def save(self, folder: str | Path) -> None:
        """Write the policy, as in models/policy."""
        self._fitted().save(Path(folder))

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        policy = SavedPolicy.load(Path(folder))
        self = cls(
            input=policy.schema.input.model_dump(),
            columns=policy.schema.columns.model_dump(),
            policy=policy.pricers[0].terms.guardrails.settings.model_dump(),
        )
        self._policy = policy
        return self

    def _fitted(self) -> SavedPolicy:
        if self._policy is None:
            raise InputError("This PriceLearner has no policy yet. Call `fit` or `PriceLearner.load` first.")
        return self._policy


def lost_demand(log: Source, columns: Mapping[str, Any] | None = None, method: str = "forest") -> pd.Series:
    """The units that each row of `log` lost by selling out; NaN for a row that was rejected."""
    config = validate(Config, {"columns": columns or {}, "impute": {"method": method}}, "lost_demand")
    with _ran("impute", log, config) as workspace:
        lost = pd.read_parquet(workspace.input(IMPUTED)).set_index("source_row")["lost"]
        return _like(log, lost.reindex(range(Ingested.load(workspace).facts["read"])).rename("lost_demand"))


@contextmanager
def _ran(last: str, log: Source, config: Config) -> Iterator[Workspace]:
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(Path(folder))
        ingest(open_table(log, config.input), config, workspace)
        run_stages(between("split", last), config, workspace)
        yield workspace


def _like(source: Source, result: Any) -> Any:
    return result.set_axis(source.index) if isinstance(source, pd.DataFrame) else result


def _one_each(price: ArrayLike, rows: int) -> np.ndarray:
    prices = np.asarray(price, dtype=float)
    if prices.shape not in ((), (rows,)) or not (prices > 0).all():
        raise InputError(f"`price` must be one number above zero, or one for each of the {rows:,} rows.")
    return np.broadcast_to(prices, rows)
