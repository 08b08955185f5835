"""Predict, then optimise: LightGBM on sales, and the allowed price with the highest predicted profit."""

import sys

import lightgbm
import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from pricelearn.logformat import read_header

_PRICES = 25
_HALF_LIVES = (1, 4, 16, 1e6)


class BoostedTrees:
    """Given every feature that pricelearn has, with sales made to fall in price and early stopping."""

    def __init__(self, columns):
        self.columns = columns

    def fit(self, log):
        names = [*self.columns["features"], *(key for key in ("item", "location", "stock") if key in log)]
        self.kinds = {
            name: float
            if pd.api.types.is_numeric_dtype(log[name])
            else pd.CategoricalDtype(log[name].unique())
            for name in names
        }
        self.keys = [key for key in ("item", "location") if key in log and "date" in log]
        features = self._features(log, self._history(log)).assign(ratio=self._ratio(log, log["price"]))
        cut = len(log) * 4 // 5
        settings = {
            "objective": "poisson",
            "learning_rate": 0.1,
            "min_data_in_leaf": 20,
            "monotone_constraints": [0] * (features.shape[1] - 1) + [-1],
            "verbose": -1,
        }
        early = lightgbm.Dataset(features[:cut], log["sales"][:cut])
        late = early.create_valid(features[cut:], log["sales"][cut:])
        stop = lightgbm.early_stopping(20, verbose=False)
        rounds = lightgbm.train(settings, early, 1000, [late], callbacks=[stop]).best_iteration
        self.trees = lightgbm.train(settings, lightgbm.Dataset(features, log["sales"]), rounds)
        return self

    def recommend(self, table, points=None):
        """The best of these multiples of the reference price, or else of an even grid between the bounds."""
        if points:
            options = np.outer(points, table["reference_price"])
        else:
            options = np.linspace(table["min_price"], table["max_price"], _PRICES)
        history = table[self.keys].join(self.latest, self.keys).drop(columns=self.keys) if self.keys else {}
        features, cost = self._features(table, history), np.asarray(table.get("unit_cost", 0))
        profits = [
            (price - cost) * self.trees.predict(features.assign(ratio=self._ratio(table, price)))
            for price in options
        ]
        return options[np.argmax(profits, axis=0), np.arange(len(table))]

    def _history(self, log):
        """Each series' earlier sales, and its item's in all places. The log is in order of date."""
        if not self.keys:
            return {}
        keys, sales = [log[key] for key in self.keys], np.log1p(log["sales"])
        series = sales.groupby(keys).ngroup()
        after = pd.DataFrame(
            {f"recent_{k}": sales.groupby(series).ewm(halflife=k).mean().droplevel(0) for k in _HALF_LIVES}
        ).loc[log.index]
        everywhere = after.iloc[:, :2].groupby([log["item"], log["date"]]).transform("mean")
        after = after.join(everywhere.add_prefix("item_"))
        self.latest = after.groupby(keys).last()
        return after.groupby(series).shift()

    def _features(self, table, history):
        features = pd.DataFrame({name: _as(table[name], kind) for name, kind in self.kinds.items()})
        features = features.assign(**history)
        if "reference_price" in table:
            features["reference"] = table["reference_price"]
        if "date" in table:
            date = table["date"].dt
            features = features.assign(weekday=date.day_of_week, day=date.day_of_year, year=date.year)
        return features

    def _ratio(self, table, price):
        return np.asarray(price / table.get("reference_price", 1))


def _as(column, kind):
    return (column if kind is float else column.where(column.isin(kind.categories))).astype(kind)


if __name__ == "__main__":
    # For timing: fit on a generated log, and price its last fifth, as a run prices its held-out rows.
    table = pd.read_parquet(sys.argv[1])
    header = read_header(pq.read_schema(sys.argv[1]).metadata, sys.argv[1])
    BoostedTrees(header["columns"]).fit(table).recommend(table[len(table) * 4 // 5 :])
