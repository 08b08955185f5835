"""How shoppers switch between items, buy ahead, and leave. Arrays are (weeks, stores, items)."""

import numpy as np
from scipy import signal

CATEGORY = 8  # items, which are numbered side by side
_MOST_FROM_HOME = 0.3  # the share of a week's needs that households meet from what they stored


def category_sum(values: np.ndarray) -> np.ndarray:
    """For each item, the total of its category."""
    item = np.arange(values.shape[-1])
    return np.add.reduceat(values, item[::CATEGORY], axis=-1)[..., item // CATEGORY]


def nested_logit(level: np.ndarray, appeal: np.ndarray, switching: float, _: np.ndarray) -> np.ndarray:
    """Shoppers choose whether to buy in a category, and then an item. Usually `switching / 2` of them buy."""
    inclusive, buyers = category_sum(level * appeal) / category_sum(level), switching / 2
    return level * appeal * inclusive**-switching / (1 - buyers + buyers * inclusive ** (1 - switching))


def neighbours(level: np.ndarray, appeal: np.ndarray, switching: float, list_price: np.ndarray) -> np.ndarray:
    """Half of an item's shoppers compare it with the next dearer of its category, half the next cheaper."""
    category = np.arange(len(list_price)) // CATEGORY
    order, wanted = np.lexsort((list_price, category)), level * appeal
    kept = np.zeros_like(wanted)
    for step in (-1, 1):
        beside = order[(order.argsort() + step).clip(0, len(order) - 1)]
        beside = np.where(category[beside] == category, beside, np.arange(len(order)))
        kept += ((wanted + wanted[..., beside]) / (level + level[..., beside])) ** -switching / 2
    return wanted * kept


def inventory(stored: np.ndarray) -> np.ndarray:
    """The share of demand lost while households steadily use up the weeks' worth that they `stored`."""
    dip, at_home = np.zeros_like(stored), np.zeros_like(stored[0])
    for week, more in enumerate(stored):
        dip[week] = np.minimum(at_home, _MOST_FROM_HOME) * (more == 0)
        at_home += more - dip[week]
    return dip


def delayed(stored: np.ndarray) -> np.ndarray:
    """The dip, if what is stored replaces the purchases of two and three weeks later."""
    due = np.zeros_like(stored)
    for lag in (2, 3):
        due[lag:] += stored[:-lag] / 2
    return -np.expm1(-due)


def willing(dearness: np.ndarray, leaving: float) -> np.ndarray:
    """The households who will pay `dearness` times the usual for their basket, over those who pay the usual.

    Each has a limit. The limits are log-logistic, and half of the town's are above the usual cost.
    """
    return 2 / (1 + dearness ** (2 * leaving))


def reviewing(wanted: np.ndarray, patience: float) -> np.ndarray:
    """The shoppers in each week, if after each one a household in `patience` reviews where it shops."""
    return 1 + signal.lfilter([0, 1 / patience], [1, 1 / patience - 1], wanted - 1, axis=0)


SWITCHING = {"nested_logit": nested_logit, "neighbours": neighbours}
PULL_FORWARD = {"inventory": inventory, "delayed": delayed}
