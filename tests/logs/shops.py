"""Invented sales, and the calls that guess and read an export of them."""

import numpy as np
import pandas as pd

from pricelearn.config import Config
from pricelearn.guess.settings import guess_log
from pricelearn.logs.reading import read_log
from pricelearn.tables import open_table

ROLES = {"date": "date", "item": "sku", "price": "price", "sales": "units"}
TILL = {"sum_to": "day", "missing_days": "zero"}


def shop(items=4, days=56, level=20.0, seed=0):
    """Each item on each day, at a price that is drawn weekly. The elasticity is -3."""
    rng = np.random.default_rng(seed)
    item, day = np.divmod(np.arange(items * days), days)
    share = rng.choice([0.8, 1.0, 1.2], (items, days // 7 + 1))[item, day // 7]
    return pd.DataFrame(
        {
            "date": pd.Timestamp("2024-01-01") + pd.to_timedelta(day, unit="D"),
            "sku": [f"A{number}" for number in item],
            "price": (share * (5 + 5 * item)).round(2),
            "units": rng.poisson(level * share**-3),
        }
    )


def read(source, columns=ROLES, **settings):
    config = Config.model_validate({"input": settings, "columns": columns})
    return read_log(open_table(source, config.input), config)


def guessed(source):
    """The guess, and the log as it reads it."""
    guess = guess_log(open_table(source, Config().input), Config())
    return guess.config, read_log(open_table(source, guess.config.input), guess.config)


def blocked(log):
    return [caution.name for caution in log.account.cautions() if caution.blocks]


def in_order(rows, item="item"):
    return rows.sort_values([item, "date"], ignore_index=True)


def warned(log):
    return [caution.name for caution in log.account.cautions()]


def till(log):
    """A line for each unit."""
    lines = log.loc[log.index.repeat(log["units"])].assign(units=1)
    return lines.sort_values("date", kind="stable", ignore_index=True)
