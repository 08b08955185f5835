"""A small tidy log, and the calls that turn any export of it into clean rows."""

import hypothesis
import numpy as np
import pandas as pd

from pricelearn.config import Config
from pricelearn.config.data import Input
from pricelearn.logs.clean import clean
from pricelearn.logs.parse import read_rows
from pricelearn.logs.schema import resolve_schema
from pricelearn.tables import open_table

COLUMNS = {
    "date": "day",
    "item": "sku",
    "location": "store",
    "price": "unit_price",
    "sales": "units",
    "stock": "on_hand",
    "features": ["promo", "temperature"],
}
PLAIN = {"price": "price", "sales": "sales"}


def seeded(examples):
    """Property tests that try the same examples on every run, however slow the machine."""
    checks = list(hypothesis.HealthCheck)
    return hypothesis.settings(
        max_examples=examples, derandomize=True, database=None, deadline=None, suppress_health_check=checks
    )


def tidy():
    """Two stores, three items and six days. Prices and stock pass a thousand, and days pass the 12th."""
    rng = np.random.default_rng(0)
    levels = [["Köln", "München"], ["007", "0420", "9"], pd.date_range("2024-03-10", periods=6)]
    log = pd.MultiIndex.from_product(levels, names=["store", "sku", "day"]).to_frame(index=False)
    rows = len(log)
    return log.assign(
        unit_price=rng.choice([1.29, 24.5, 1299.99], rows),
        units=rng.integers(0, 1200, rows),
        on_hand=rng.integers(1200, 3000, rows),
        promo=rng.integers(0, 2, rows),
        temperature=rng.integers(-50, 150, rows) / 10,
    )


def opened(source, columns=COLUMNS, **settings):
    config = Config.model_validate({"input": settings, "columns": columns})
    table = open_table(source, config.input)
    return table, resolve_schema(table, config)


def typed(source, columns=COLUMNS, **settings):
    table, schema = opened(source, columns, **settings)
    return pd.concat(rows for _, rows in read_rows(table, schema, "log"))


def cleaned(source, columns=COLUMNS, **settings):
    table, schema = opened(source, columns, **settings)
    return clean(pd.concat(rows for _, rows in read_rows(table, schema, "log")), schema)


def to_price(source, schema=None, **settings):
    """`source` as a table to be priced by a policy that was learned from the tidy log."""
    table = open_table(source, Input(**settings))
    return pd.concat(rows for _, rows in read_rows(table, schema or opened(tidy())[1], "pricing"))


def raw(source, **settings):
    """Each column's cells, untyped."""
    frame = pd.concat(open_table(source, Input(**settings)).batches())
    return {name: [None if cell is pd.NA else cell for cell in column] for name, column in frame.items()}


def written(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path
