"""Lines that take a sale back."""

import numpy as np
import pandas as pd

from pricelearn.logs.periods import occasion_numbers
from pricelearn.logs.timeline import series_numbers


def signed(log: pd.DataFrame, is_till: bool) -> tuple[pd.Series, pd.Series]:
    """Units and prices, with a return's minus sign on its units, wherever it was written."""
    units, price = log["sales"], log["price"]
    back = (price < 0) & (units < 0)
    if is_till and (price < 0).any():  # a coupon is a line of its own too, but a smaller one
        usual = price.where(price > 0).groupby(series_numbers(log)).transform("median")
        back |= -price > usual / 2
    return units.mask(back, -units.abs()), price.mask(back, -price)


def voided(log: pd.DataFrame, usable: np.ndarray) -> np.ndarray:
    """Pairs of lines that cancel: one series, day, price and quantity, with opposite signs."""
    back = usable & ((log["sales"] < 0) | (log["price"] < 0)).to_numpy()
    result = np.zeros(len(log), bool)
    if not back.any():
        return result
    suspects = np.flatnonzero(usable & log["sales"].abs().isin(log["sales"][back].abs()).to_numpy())
    lines, back = log.iloc[suspects], back[suspects]
    group = occasion_numbers(lines, "day", lines["sales"].abs(), lines["price"].abs())
    pairs = np.minimum(np.bincount(group, back), np.bincount(group, ~back))
    result[suspects] = lines.groupby([group, back]).cumcount().to_numpy() < pairs[group]
    return result


def unmatched(log: pd.DataFrame, usable: np.ndarray, period: str) -> np.ndarray:
    """Returns in a period in which their series sold nothing, so that there is nothing to take them from."""
    back = usable & (log["sales"] < 0).to_numpy()
    if not back.any():
        return back
    group = occasion_numbers(log, period)
    return back & (np.bincount(group, usable & (log["sales"] > 0).to_numpy())[group] == 0)


def netted(lines: pd.DataFrame, period: str) -> pd.Series:
    """Each line's sales, with the returns of its series and period taken from the latest sales."""
    sold = lines["sales"].clip(lower=0)
    if not (lines["sales"] < 0).any():
        return sold
    group = occasion_numbers(lines, period)
    net = lines["sales"].groupby(group).transform("sum")
    earlier = sold.groupby(group).cumsum() - sold
    return sold.where((lines["sales"] >= 0).groupby(group).transform("all"), (net - earlier).clip(0, sold))
