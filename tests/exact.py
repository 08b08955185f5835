"""A demand model whose terms are set by hand."""

from dataclasses import dataclass

import numpy as np

from pricelearn.demand.curves import Curves, Law
from pricelearn.demand.model import Spec
from pricelearn.networks.stack import tensor

DISPERSION, CURVATURE = 8.0, 2.5


@dataclass(frozen=True)
class Exact:
    """A demand model of one constant elasticity. A row's only feature is its log demand at the reference."""

    elasticity: float
    spec = Spec(unit=1, yes_or_no=False, thresholds=None, cliffs=[], rugged=False)

    def at(self, rows):
        return ExactCurves(self, rows)


class ExactCurves(Curves):
    def law(self, price, smooth=False):
        rows, price = self.rows, price.reshape(len(self.rows), -1)
        log = rows.inputs.numeric[:, :1] - self.model.elasticity * np.log(price / rows.reference[:, None])
        log = log + (rows.lift(price) if self.lift is None else self.lift)
        return Law(tensor(log), tensor(np.full(log.shape, np.log(DISPERSION))))
