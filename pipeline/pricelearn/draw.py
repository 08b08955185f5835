"""The one source of chance for price tests, trials and exploring."""

import numpy as np
import pandas as pd


def draw(keys: pd.DataFrame, seed: int) -> np.ndarray:
    """A uniform number in [0, 1) for each row, from the seed and the row's own values alone.

    Rows that agree on every column share a draw. No other row moves it, nor does the type that a date or
    a number is stored in.
    """
    plain = pd.DataFrame({k: _plain(keys.iloc[:, k]) for k in range(keys.shape[1])}, index=keys.index)
    salt = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    content = pd.util.hash_pandas_object(plain if plain.shape[1] else plain.assign(same=0), index=False)
    return (pd.util.hash_array(content.to_numpy() ^ salt) >> np.uint64(11)) / 2.0**53


def _plain(column: pd.Series) -> np.ndarray | pd.Series:
    if column.dtype.kind == "M":
        return column.to_numpy("datetime64[s]")
    if column.dtype.kind in "bif":  # not unsigned, since a float cannot hold a hash
        return column.to_numpy(float, na_value=np.nan)
    return column
