"""The thesis's Q: a regression of imputed profit on features, stock and price."""

import numpy as np
from torch import Tensor

from pricelearn.features.occasions import Occasions
from pricelearn.networks.members import Model
from pricelearn.networks.stack import Spec
from pricelearn.networks.trainer import Examples, train

_STEPS = 600  # at most


class RegressionSpec(Spec):
    centre: float  # of the logged ratios
    spread: float
    noise: float  # the spread of profit, in typical revenues


class ProfitRegression(Model):
    Spec = RegressionSpec

    def __init__(self, spec: RegressionSpec) -> None:
        super().__init__(spec, heads=1)

    def loss(self, heads: Tensor, profit: Tensor) -> Tensor:
        # Scaled as if the features explained three quarters of the variance.
        return 2 * (heads[..., 0] - profit).square()

    def inputs(self, rows: Occasions, price: np.ndarray) -> np.ndarray:
        ratio = (price / rows.reference - self.spec.centre) / self.spec.spread
        return np.column_stack([rows.inputs.matrix, ratio.astype(np.float32)])

    def profit(self, rows: Occasions, price: np.ndarray) -> np.ndarray:
        """Q at `price`, of shape (rows,) or (rows, prices)."""
        inputs = (self.inputs(rows, column) for column in price.reshape(len(rows), -1).T)
        values = [self.heads(each, rows.inputs.codes)[:, 0, 0].numpy() for each in inputs]
        return (np.column_stack(values) * (self.spec.noise * rows.scale)[:, None]).reshape(price.shape)


def fit_regression(
    rows: Occasions,
    profit: np.ndarray,
    sizes: list[int],
    hidden: list[int],
    folds: int,
    seed: int,
    steps: list[int] | None = None,
) -> ProfitRegression:
    relative = profit / rows.scale
    spec = RegressionSpec(
        inputs=rows.inputs.matrix.shape[1] + 1,
        sizes=sizes,
        hidden=hidden,
        folds=folds,
        steps=steps or [],
        centre=float(rows.ratio.mean()),
        spread=float(rows.ratio.std()) or 1.0,
        noise=float(relative.std()) or 1.0,
    )
    model = ProfitRegression(spec)
    target = (relative / spec.noise).astype(np.float32)
    model.stack.bias.data += float(target.mean())
    inputs, weight = model.inputs(rows, rows.price), rows.logged.importance(limit=5)
    examples = Examples(inputs, rows.inputs.codes, rows.logged.fold, weight, [target])
    train(model, examples, seed, _STEPS)
    return model
