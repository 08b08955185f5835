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
from pydantic import Field

from pricelearn.challengers.inputs import Inputs
from pricelearn.challengers.regressors import build
from pricelearn.config import Config
from pricelearn.demand.curves import Curves, Law
from pricelearn.demand.model import DemandModel
from pricelearn.errors import InputError
from pricelearn.features.occasions import Occasions
from pricelearn.networks.stack import tensor
from pricelearn.parallel import single_threaded

_LEAST = 1e-6  # of an item's mean sales, where a regressor predicts nothing or less
_MOST = 1e4  # times the largest demand that it learned from
_MOST_BIAS = 10  # the factor by which it may miss the total of those rows
_CHECKED_ROWS, _MOST_KNOWN = 5000, 500_000
_SPAN = 1.1  # of prices either side, for an elasticity: trees are flat between their steps
_ONE_AT_A_TIME = Lock()  # a user's `predict` may not be safe in threads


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
