"""A regressor in the demand model's place, so that the guardrails and the search cannot tell them apart.

It gives the mean alone. The scatter around it, each series' memory and the effects of other rows' prices
stay those of the built-in model.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from threading import Lock
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from pricelearn.challengers.regressors import build
from pricelearn.config import Config
from pricelearn.demand.curves import Curves, Law
from pricelearn.demand.model import DemandModel
from pricelearn.errors import InputError
from pricelearn.features.moving import Array
from pricelearn.features.occasions import Occasions
from pricelearn.networks.stack import tensor
from pricelearn.parallel import single_threaded

_MOST_DUMMIES = 40  # a category with more values becomes one column: each value's mean demand
_PRIOR_ROWS = 10  # shrinks those means towards that of all rows
_LEAST = 1e-6  # of an item's mean sales, where a regressor predicts nothing or less
_MOST = 1e4  # times the largest demand that it learned from
_MOST_BIAS = 10  # the factor by which it may miss the total of those rows
_CHECKED_ROWS, _MOST_KNOWN = 5000, 500_000
_SPAN = 1.1  # of prices either side, for an elasticity: trees are flat between their steps
_ONE_AT_A_TIME = Lock()  # a user's `predict` may not be safe in threads


class Inputs(BaseModel):
    """The demand model's inputs as one table of finite numbers, which any regressor can read."""

    sizes: list[int]
    means: dict[int, Array]  # by large category: for each fold from the others' rows, and last from all
    typical_price: float
    uses_stock: bool

    @classmethod
    def fit(cls, rows: Occasions, target: np.ndarray, sizes: list[int], uses_stock: bool) -> Self:
        def means(code: np.ndarray, size: int, fold: int) -> np.ndarray:
            seen = rows.logged.fold != fold
            total = np.bincount(code[seen], target[seen], size) + _PRIOR_ROWS * target[seen].mean()
            return total / (np.bincount(code[seen], minlength=size) + _PRIOR_ROWS)

        folds = range(int(rows.logged.fold.max()) + 2)
        tables = {
            column: np.array([means(rows.inputs.codes[:, column], size, fold) for fold in folds])
            for column, size in enumerate(sizes)
            if size > _MOST_DUMMIES
        }
        return cls(sizes=sizes, means=tables, typical_price=np.median(rows.price), uses_stock=uses_stock)

    def table(self, rows: Occasions, price: np.ndarray, crossed: bool = False) -> pd.DataFrame:
        """A line for each entry of `price`, of shape (rows, k). The names never come from the user's data."""
        others = self._others(rows, rows.logged.fold if crossed else -1)
        prices = np.log([price / rows.reference[:, None], price / self.typical_price]).reshape(2, -1).T
        values = np.hstack([prices, others.repeat(price.shape[1], axis=0)])
        names = ["price_ratio", "price", *(f"x{k}" for k in range(others.shape[1]))]
        return pd.DataFrame(values, columns=names, copy=False)

    def _others(self, rows: Occasions, fold: np.ndarray | int) -> np.ndarray:
        columns = [rows.inputs.numeric, rows.inputs.recent, *rows.deal]
        if self.uses_stock:
            columns.append(rows.inputs.supply[:, :1])
        if rows.control:
            columns.append(rows.control.known)
        columns += rows.context.usual
        for column, (code, size) in enumerate(zip(rows.inputs.codes.T, self.sizes, strict=True)):
            means = self.means.get(column)
            columns.append(code[:, None] == np.arange(1, size) if means is None else means[fold, code])
        return np.column_stack(columns)


class ChallengerError(InputError):
    def __init__(self, name: str, cause: str) -> None:
        super().__init__(name, cause)
        self.name, self.cause = name, cause

    def __str__(self) -> str:
        return (
            f"The challenger `{self.name}` sets the prices, and it failed ({self.cause}). Mend "
            f"`compare.models.{self.name}` or remove `compare.use`, and run again."
        )


@contextmanager
def _blamed_on(name: str) -> Iterator[None]:
    try:
        yield
    except ChallengerError:
        raise
    except (Exception, SystemExit) as error:  # code that is not ours may raise anything
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300].rstrip(".")
        raise ChallengerError(name, cause) from None


class Challenger(DemandModel):
    name: str
    inputs: Inputs
    largest: float  # of its targets
    regressor: Any = Field(exclude=True)
    known: dict[int, float] = Field({}, exclude=True)  # each round of a search asks for much the same prices

    @classmethod
    def fit(
        cls,
        name: str,
        config: Config,
        built_in: DemandModel,
        rows: Occasions,
        lost: np.ndarray,
        sizes: list[int],
    ) -> Self:
        """Items are brought to one scale, and what other rows' prices added is taken out."""
        target = (rows.sales + lost) / rows.volume / np.exp(rows.lift(rows.price))
        inputs = Inputs.fit(rows, target, sizes, built_in.terms.uses_stock)
        with _blamed_on(name):
            regressor = build(name, config.compare.models[name], config.split.seed)
            with single_threaded():  # again, for a library that has only now been loaded
                regressor.fit(inputs.table(rows, rows.price[:, None], crossed=True), target)
        model = cls(**dict(built_in), name=name, inputs=inputs, largest=target.max(), regressor=regressor)
        sample = rows.sample(_CHECKED_ROWS, config.split.seed)
        checked = rows.take(sample)
        bias = model.predict(checked, checked.price[:, None]).mean() / target[sample].mean().clip(_LEAST)
        if not 1 / _MOST_BIAS < bias < _MOST_BIAS:
            raise ChallengerError(name, f"it predicts {bias:.2g} times the demand that it learned from")
        return model

    def predict(self, rows: Occasions, price: np.ndarray) -> np.ndarray:
        """Multiples of each item's mean sales, for prices of shape (rows, k)."""
        if not price.size:
            return price
        table, known = self.inputs.table(rows, price), self.known
        lines = [hash(line.tobytes()) for line in table.to_numpy()]
        with _blamed_on(self.name), _ONE_AT_A_TIME:
            if len(known) > _MOST_KNOWN:
                known.clear()
            if new := {line: k for k, line in enumerate(lines) if line not in known}:
                found = self.regressor.predict(table.iloc[list(new.values())])
                known.update(zip(new, np.asarray(found, dtype=float).reshape(len(new)).tolist(), strict=True))
            predicted = np.reshape([known[line] for line in lines], price.shape)
        if not np.isfinite(predicted).all():
            raise ChallengerError(self.name, "it predicts values that are not finite")
        if predicted.max() > _MOST * max(self.largest, 1):
            raise ChallengerError(self.name, f"it predicts {predicted.max():.2g} times an item's mean sales")
        return predicted.clip(_LEAST)

    def at(self, rows: Occasions) -> Curves:
        return _Curves(self, rows, built_in=super().at(rows))

    def deviations(self, rows: Occasions, price: np.ndarray, lasting: bool = False) -> np.ndarray:
        """The built-in model's draws, as errors of this one. So where the two disagree, that is doubt too."""
        built_in, own = (curves.law(price).log_mean.numpy() for curves in (super().at(rows), self.at(rows)))
        return super().deviations(rows, price, lasting) + built_in - own


@dataclass(frozen=True, kw_only=True)
class _Curves(Curves):
    built_in: Curves

    def law(self, price: np.ndarray, smooth: bool = False) -> Law:
        rows, spec, price = self.rows, self.model.spec, price.reshape(len(self.rows), -1)
        log_mean = np.log(self.model.predict(rows, price) * rows.volume[:, None] / spec.unit)
        log_mean = log_mean + self.added(price)
        law = self.built_in.lifted(self.lift).law(price, smooth)
        return law._replace(log_mean=tensor(log_mean.clip(max=-_LEAST) if spec.yes_or_no else log_mean))

    def elasticity(self, price: np.ndarray) -> np.ndarray:
        demand = self.demand(np.outer(price, [1 / _SPAN, _SPAN]))
        return np.log(demand[:, 1] / demand[:, 0]) / np.log(_SPAN**2)
