"""What each scored row says of one policy. `Evidence.tally` reduces that to sums, on the worker."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from pricelearn.evaluation.estimators import Overlap, Part, Tally
from pricelearn.pools import Pools
from pricelearn.statistics import ALLOWANCE, Sums

_LEAST_MASS = 0.5  # with less overlap, scaling up would rest the estimate on a row or two


class Logged(NamedTuple):
    """What all policies share."""

    series: np.ndarray
    time: np.ndarray
    profit: np.ndarray
    imputed: np.ndarray  # the part of it that the imputation added
    fitted: np.ndarray  # Q at the logged price
    perishable: np.ndarray


@dataclass(frozen=True)
class Evidence:
    logged: Logged
    direct: np.ndarray
    weight: np.ndarray
    changed: np.ndarray
    modelled: dict[str, Part] = field(default_factory=dict)

    def unchanged(self) -> Self:
        """The evidence on the logged prices."""
        nowhere = np.zeros_like(self.changed)
        return replace(self, direct=self.logged.fitted, weight=1.0 + nowhere, changed=nowhere, modelled={})

    @cached_property
    def residual(self) -> np.ndarray:
        return self.logged.profit - self.logged.fitted

    @cached_property
    def correction(self) -> np.ndarray:
        """Each row's weighted residual, with the weights scaled to mean 1.

        When pricing drifts, so that the mean weight is off, a season that lifts every row's profit
        would otherwise count as gain.
        """
        scores = self.residual.copy()
        if self.changed.any():
            weight = self.weight[self.changed] / max(self.weight[self.changed].mean(), _LEAST_MASS)
            weighted = weight * scores[self.changed]
            scores[self.changed] = weighted - (weight - weight.mean()) * weighted.mean()
        return scores

    @cached_property
    def gains(self) -> np.ndarray:
        """The doubly robust value less the logged profit, row by row, so that what they share cancels."""
        return self.direct + self.correction - self.logged.profit

    @cached_property
    def noise(self) -> np.ndarray:
        """What the gain's error comes from. That Q gives one row more gain than another is no error in it.

        But goods with a sell-by date give way to others, so there two draws of series are compared.
        """
        noise, ending = self.correction - self.residual, self.logged.perishable
        if ending.any():
            gain = Pools(self.logged.series[ending]).mean((self.direct - self.logged.fitted)[ending])
            noise[ending] += np.sqrt(2) * (gain - gain.mean())
        return noise - noise.mean()

    def tally(self, policy: "Evidence") -> Tally:
        """`policy` is that which this one is compared with, on the same rows."""
        weighted, mass = self.weight * self.logged.profit, max(self.weight.mean(), 1e-9)
        normalised, shift = weighted.mean() / mass, self.weight / max(mass, _LEAST_MASS) - 1
        values = {
            "direct": self.direct,
            "inverse_propensity": weighted,
            "self_normalised": normalised + (weighted - self.weight * normalised) / mass,
            "doubly_robust": self.direct + self.correction,
        }
        return Tally(
            rows=len(self.direct),
            values={name: self._sums(scores) for name, scores in values.items()},
            gains=self._sums(self.noise + self.gains.mean()),
            leads=self._sums(self.noise - policy.noise + np.mean(self.gains - policy.gains)),
            overlap=Overlap.of(self.weight[self.changed]),
            imputation_error=ALLOWANCE * shift @ self.logged.imputed,
            modelled={source: Part(*map(np.sum, part)) for source, part in self.modelled.items()},
            residual_squares=self.residual @ self.residual,
            shift_squares=np.square(self.weight - 1).sum(),
        )

    def _sums(self, scores: np.ndarray) -> Sums:
        return Sums.of(scores, self.logged.series, self.logged.time)
