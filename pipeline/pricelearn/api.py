"""The method on DataFrames, as a scikit-learn estimator."""

import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeAlias, TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from pricelearn import learning
from pricelearn.advice.sheet import for_people
from pricelearn.benchmark import true_metrics
from pricelearn.challengers import regressors
from pricelearn.config import Config, validate
from pricelearn.errors import InputError
from pricelearn.evaluation import comparison
from pricelearn.evaluation.proposed import last_date
from pricelearn.experiments.trial_design import Design
from pricelearn.experiments.trial_result import verify
from pricelearn.logs.parse import read_rows
from pricelearn.logs.reading import read_log
from pricelearn.logs.sheet_schema import open_rows
from pricelearn.policy.recommend import Options
from pricelearn.policy.saved import SavedPolicy
from pricelearn.project.compute import task_map
from pricelearn.questions.plan import calendar
from pricelearn.questions.what_if import forecast
from pricelearn.redaction import without_secrets
from pricelearn.tables import Table, open_table
from pricelearn.tracking.registry import policy_folder

Source: TypeAlias = pd.DataFrame | str | Path
Section: TypeAlias = Mapping[str, Any] | None


class PriceLearner(BaseEstimator):
    """Learns prices from a sales log. Each keyword is a section of params.yaml, as a mapping.

    A log or table is a DataFrame, or the path of a file, a folder or a glob.
    """

    def __init__(
        self,
        *,
        columns: Section = None,
        input: Section = None,
        policy: Section = None,
        split: Section = None,
        demand: Section = None,
        impute: Section = None,
        propensity: Section = None,
        q_model: Section = None,
        evaluate: Section = None,
        compare: Section = None,
        compute: Section = None,
        **others: Any,
    ) -> None:
        """`others` takes the rest of a params.yaml, such as `track`, which is checked and has no effect."""
        # Not as attributes, since `demand` and `evaluate` are also methods.
        self._sections = {name: given for name, given in locals().items() if name in Config.model_fields}
        self._sections |= others
        self._config()

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The sections and, if `deep`, the keys given in them, as in `policy__max_change`."""
        sections = {
            name: given for name, given in self._sections.items() if deep and isinstance(given, Mapping)
        }
        keys = {f"{name}__{key}": value for name, given in sections.items() for key, value in given.items()}
        return self._sections | keys

    def set_params(self, **params: Any) -> Self:
        sections = dict(self._sections)
        for name, value in sorted(params.items()):
            section, _, key = name.partition("__")
            sections[section] = {**(sections.get(section) or {}), key: value} if key else value
        self._sections = type(self)(**sections)._sections
        return self

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        given = (f"{name}={value!r}" for name, value in self._sections.items() if value is not None)
        return f"{type(self).__name__}({without_secrets(', '.join(given))})"

    @property
    def metrics_(self) -> dict[str, Any]:
        """What reports/metrics.json holds: the verdict and the gain on held-out rows, among others."""
        return self._fitted().metrics

    @property
    def elasticities_(self) -> pd.DataFrame:
        """What reports/elasticities.csv holds: each item's elasticity, its interval and what it rests on."""
        return self._fitted().kept("elasticities")

    @property
    def last_date_(self) -> pd.Timestamp | None:
        """The latest date that the policy saw; None if its log had no dates."""
        return last_date(self._fitted())

    def fit(self, log: Source, y: None = None, *, journal: str | Path | None = None) -> Self:
        """Also sets `decision_`, and `changes_`, `next_`, `frontier_` and `deals_` as their files have them.

        `journal` is a folder in which the advice is kept from one fit to the next. Without it no test starts.
        """
        config = self._config()
        regressors.check(config.compare)
        clean = read_log(table := open_table(log, config.input), config)
        spread = partial(task_map, compute=config.compute)
        judged, advised = learning.learn(clean, config, Path(journal) if journal else None, spread)
        evaluation, advice = judged.evaluation, advised.advice
        if clean.account.source:
            advised.policy.metrics.update(true_metrics(table, pd.concat(judged.held_out)))
        if advised.journal and len(advice.entry):
            advised.journal.write(advice.entry)
        self.policy_, self.decision_, self.deals_ = advised.policy, advice.decision, judged.answers["deals"]
        self.changes_, self.frontier_ = advice.changes.reset_index(drop=True), advice.frontier
        self.next_ = for_people(advised.sheet, advised.period.rows, advised.policy)
        self.comparison_ = comparison.table(evaluation.compared)
        for failure in comparison.failures(evaluation.compared):
            warnings.warn(f"{failure.finding} {failure.advice}", RuntimeWarning, stacklevel=2)
        return self

    def recommend(
        self,
        table: Source,
        *,
        explore: float | None = None,
        seed: int = 0,
        leftover_cost: float | str | None = None,
        history: Source | None = None,
        control: float | None = None,
    ) -> pd.DataFrame:
        """The rows of `table` in order, with the columns that `pricelearn recommend` adds.

        `history` has rows sold since the fit. They bring each series' context up to date, for this call.
        `control` is the share of groups that keep their prices in a trial, whose plan is in `attrs["trial"]`.
        """
        policy = self._fitted(history)
        options = validate(
            Options, {"explore": explore, "seed": seed, "leftover_cost": leftover_cost}, "recommend"
        )
        rows = self._open(table)
        design = None if control is None else Design.draw(self.policy_, policy, rows, control, options)
        batches = policy.priced(rows, options)
        priced = _like(table, pd.concat(map(design.applied, batches) if design else batches))
        if _row_for_row(table, priced):  # its own columns keep their types
            for position in range(table.shape[1]):
                priced.isetitem(position, table.iloc[:, position].array)
        if design:
            priced.attrs["trial"] = design.plan._asdict()
        return priced

    def forecast(self, table: Source | None = None, *, cost_rise: float | None = None) -> pd.DataFrame:
        """What `pricelearn forecast` writes, for a table of what changes.

        `attrs` has the `total`, with its interval, and any `warnings`. Several currencies each have a total.
        """
        found = forecast(self._fitted(), None if table is None else self._open(table), cost_rise)
        return _told(found.table, found.warnings, total=found.totals.get("", found.totals))

    def plan(self, offers: Source | None = None, **settings: Any) -> pd.DataFrame:
        """What `pricelearn plan` writes. `settings` are its options: `periods`, `deals`, `savings` and so on.

        `attrs` has the `total`, beside the habit's, the answer to each of the `offers`, and any `warnings`.
        """
        policy, asked = self._fitted(), validate(calendar.Settings, settings, "plan")
        found = calendar.plan(policy, asked, None if offers is None else self._open(offers))
        return _told(found.table, found.warnings, total=found.total, offers=found.offers.to_dict("records"))

    def verify(self, table: Source) -> dict[str, Any]:
        """What `pricelearn verify` writes, for a table from `recommend(control=...)` with its sales added."""
        return verify(self._fitted(), self._open(table))

    def demand(self, table: Source, price: ArrayLike, *, history: Source | None = None) -> pd.DataFrame:
        """Each row's expected uncensored `demand` at `price`, which is one number or one for each row.

        `standard_error` is rough: that of a mean over the item's logged rows at about that price.
        """
        policy = self._fitted(history)
        batches = read_rows(self._open(table), policy.schema, "pricing")
        typed = pd.concat(typed for _, typed in batches)
        return _like(table, policy.demand(typed, _one_each(price, len(typed))))

    def evaluate(self, log: Source, prices: ArrayLike | None = None) -> dict[str, Any]:
        """Metrics, as in `metrics_`, for `prices` on every row of `log`; by default, for this policy's.

        The prices must not have been learned from these rows. For the log that was fitted, see `metrics_`.
        """
        config = self._config()
        clean = read_log(open_table(log, config.input), config)
        if prices is None:
            if clean.account.fingerprint == self.metrics_["data_hash"]:
                raise InputError("The policy was fitted on this log. Read `metrics_`, or give a later log.")
            prices = self.recommend(log)["recommended_price"]
        proposed = pd.Series(np.asarray(prices, dtype=float).ravel())
        return learning.evaluate(clean, proposed, True, config, partial(task_map, compute=config.compute))

    def save(self, folder: str | Path) -> None:
        """Write the policy, as in models/policy."""
        self._fitted().save(Path(folder))

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """From a folder, or from an MLflow URI such as `models:/shop@champion`."""
        with policy_folder(folder) as found:
            policy = SavedPolicy.load(found)
        self = cls(
            input=policy.schema.input.model_dump(),
            columns=policy.schema.columns.model_dump(),
            policy=policy.pricers[0].terms.guardrails.settings.model_dump(),
        )
        self.policy_ = policy
        return self

    def _config(self) -> Config:
        given = {name: section for name, section in self._sections.items() if section is not None}
        return validate(Config, given, "PriceLearner")

    def _open(self, table: Source) -> Table:
        """As the log was read. A saved policy holds no paths, so the lookup tables are this learner's."""
        lookups = {"lookups": self._config().input.lookups}
        return open_rows(table, self.policy_.schema.input.model_copy(update=lookups))

    def _fitted(self, history: Source | None = None) -> SavedPolicy:
        if not hasattr(self, "policy_"):
            raise InputError("This PriceLearner has no policy yet. Call `fit` or `PriceLearner.load` first.")
        policy = self.policy_
        return policy if history is None else policy.updated(self._open(history))


def lost_demand(log: Source, columns: Mapping[str, Any] | None = None, method: str = "forest") -> pd.Series:
    """The units that each row of `log` lost by selling out; NaN for a row that was rejected."""
    config = validate(Config, {"columns": columns or {}, "impute": {"method": method}}, "lost_demand")
    clean = read_log(open_table(log, config.input), config)
    lost = learning.lost_demand(clean, config).reindex(range(clean.account.facts["read"]))
    return _like(log, lost.rename("lost_demand"))


def _told(table: pd.DataFrame, cautions: list[str], **facts: Any) -> pd.DataFrame:
    table.attrs = facts | {"warnings": cautions}
    for caution in cautions:
        warnings.warn(caution, RuntimeWarning, stacklevel=3)
    return table


def _like(source: Source, result: Any) -> Any:
    return result.set_axis(source.index) if _row_for_row(source, result) else result


def _row_for_row(source: Source, result: Any) -> TypeGuard[pd.DataFrame]:
    """Not so where a column for each day became rows."""
    return isinstance(source, pd.DataFrame) and len(source) == len(result)


def _one_each(price: ArrayLike, rows: int) -> np.ndarray:
    prices = np.asarray(price, dtype=float)
    if prices.shape not in ((), (rows,)) or not (prices > 0).all():
        raise InputError(f"`price` must be one number above zero, or one for each of the {rows:,} rows.")
    return np.broadcast_to(prices, rows)
