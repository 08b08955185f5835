"""Signs in a log that a file of ours was loaded, for a run whose journal is empty."""

import numpy as np

from pricelearn.advice.journal import keys_of
from pricelearn.advice.loaded import till_step
from pricelearn.advice.period import Period
from pricelearn.advice.standing import TEST_SIZE

_FEWEST, _SHARE = 2, 0.25  # of the items that moved on one date: fewer look like tests by chance


def maybe_tests(period: Period) -> list[str]:
    """The prices that were set with or after the first ones that look like tests, in words."""
    moves = keys_of(period.rows).join(period.series[["price", "before", "after"]]).dropna()
    price, drawn = moves["price"], moves.groupby(["segment", "item", "after"])
    # An arm lies one test's size from the price before it, or two from the opposite arm.
    arms = np.outer(moves["before"], np.exp(TEST_SIZE * np.array([-2, -1, 1, 2])))
    exact = (np.abs(arms - price.to_numpy()[:, None]) < 0.01).any(axis=1)
    exact &= (price >= 2) & (till_step(price.to_numpy()) < 0.1)  # low or round prices fit by chance
    # A step or a rounding hides that, but an item's stores still go from one price to two.
    gap = np.log(drawn["price"].transform("max") / drawn["price"].transform("min"))
    split = (drawn["before"].transform("nunique") == 1) & (drawn["price"].transform("nunique") == 2)
    moves["like"] = exact | (split & gap.between(TEST_SIZE, 3 * TEST_SIZE))
    by_date = (moves.groupby(["segment", "item", "after"])["like"].mean() >= 0.5).groupby("after")
    first = by_date.sum().index[(by_date.sum() >= _FEWEST) & (by_date.mean() > _SHARE)].min()
    return [
        f"{' at '.join(filter(None, [line.item, line.location]))} (was {line.before:g})"
        for line in moves[moves["after"] >= first].drop_duplicates().itertuples()
    ]
