"""The demand model's inputs as one table of finite numbers, which any regressor can read."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import BaseModel

from pricelearn.features.moving import Array
from pricelearn.features.occasions import Occasions

_MOST_DUMMIES = 40  # a category with more values becomes one column: each value's mean demand
_PRIOR_ROWS = 10  # shrinks those means towards that of all rows


class Inputs(BaseModel):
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
