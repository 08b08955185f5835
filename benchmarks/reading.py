"""CPU time and memory of reading and cleaning a large log: python benchmarks/reading.py [--rows N] [--csv]"""

import argparse
import resource
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from pricelearn.config import Config
from pricelearn.logs.clean import clean
from pricelearn.logs.parse import read_rows
from pricelearn.logs.schema import resolve_schema
from pricelearn.tables import open_table, write_table

DAYS = 90
STORES = 900
FEATURES = ["promo", "holiday", "rain", "temperature", "city"]
COLUMNS = {"date": "day", "item": "sku", "location": "store", "price": "price", "sales": "units"}
COLUMNS_IN_FULL = {**COLUMNS, "stock": "on_hand", "features": FEATURES, "categorical": ["city"]}


def chain_log(rows: int) -> Iterator[pd.DataFrame]:
    """Daily series of a chain's items, with five columns that pricing does not use."""
    rng = np.random.default_rng(0)
    for start in range(0, rows, 250_000):
        series, day = np.divmod(np.arange(start, min(start + 250_000, rows)), DAYS)
        count = len(day)
        stock = rng.integers(0, 30, count)
        yield pd.DataFrame(
            {
                "day": (np.datetime64("2024-01-01") + day.astype("timedelta64[D]")).astype(str),
                "sku": series // STORES,
                "store": series % STORES,
                "price": rng.uniform(1, 9, count).round(2),
                "units": np.minimum(rng.poisson(8, count), stock),
                "on_hand": stock,
                "promo": rng.random(count) < 0.2,
                "holiday": day % 7 // 5,
                "rain": rng.exponential(2, count).round(1),
                "temperature": rng.normal(15, 6, count).round(2),
                "city": series % STORES // 50,
                **{f"unused_{number}": rng.integers(0, 1000, count) for number in range(5)},
            }
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=4_500_000)
    parser.add_argument("--csv", action="store_true")
    options = parser.parse_args()
    config = Config.model_validate({"columns": COLUMNS_IN_FULL})
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / ("log.csv" if options.csv else "log.parquet")
        write_table(path, chain_log(options.rows))

        start = time.process_time()
        table = open_table(path, config.input)
        schema = resolve_schema(table, config)
        typed = pd.concat(rows for _, rows in read_rows(table, schema, "log"))
        read = time.process_time()
        used = clean(typed, schema).facts["used"]
        cleaned = time.process_time()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"log: read {read - start:.1f} s, clean {cleaned - read:.1f} s, {used:,} rows, {peak:.2f} GB")

        priced = sum(len(rows) for _, rows in read_rows(open_table(path, config.input), schema, "pricing"))
        print(f"table to price: {priced / (time.process_time() - cleaned):,.0f} rows a second")


if __name__ == "__main__":
    main()
