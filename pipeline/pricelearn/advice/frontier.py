"""What the best prices would earn at each cost of the basket, and how many shoppers could then leave."""

import numpy as np
import pandas as pd

from pricelearn.advice.shelf import Shelf

COLUMNS = ["basket_change", "profit", "revenue", "units", "break_even"]
_LEVELS = np.array([-0.1, -0.05, -0.02, 0, 0.02, 0.05, 0.1])
_NEAR = 0.005  # to each level. The rest of the way is interpolated.


def frontier(shelf: Shelf, own: np.ndarray) -> pd.DataFrame:
    """For one period, over the `own` lines. It has only the levels that the rules let the prices reach.

    A scope that has a level of its own keeps it.
    """
    from scipy.interpolate import make_interp_spline  # late, so that the other stages start sooner

    basket = shelf.problem.basket
    moving = basket.level.kind < 2
    if not (spend := basket.units * basket.own * moving * own).any():
        return pd.DataFrame(columns=COLUMNS)
    line = np.argmax(basket.baskets.sum(spend))
    levels, found = np.union1d(_LEVELS, np.nan_to_num(basket.target[line]).round(4)), {}
    for side in (levels[levels >= 0], levels[levels < 0][::-1]):
        problem = shelf.problem
        for level in side:  # each weight is a good first guess at the next
            problem = problem.balanced(basket, np.where(moving, level, basket.target), _NEAR)
            price = problem.prices()
            value, reached = shelf.valuation.at(price), basket.change(price)[line]
            found[reached] = [each[own].sum() for each in (value.profit, value.revenue, value.units)]
            if abs(reached - level) > 2 * _NEAR:
                break
    points = pd.DataFrame(found, COLUMNS[1:4]).T.sort_index()
    levels = levels[(levels > points.index[0] - 2 * _NEAR) & (levels < points.index[-1] + 2 * _NEAR)]
    if len(levels) < 2 or 0 not in levels:
        return pd.DataFrame(columns=COLUMNS)
    table = pd.DataFrame(make_interp_spline(points.index, points, k=1)(levels), columns=COLUMNS[1:4])
    # Profit goes in proportion to the number of shoppers. A share below zero is that which must come.
    break_even = 1 - table["profit"][levels == 0].iloc[0] / table["profit"].where(table["profit"] > 0)
    return table.round(2).assign(basket_change=levels, break_even=break_even.round(4))[COLUMNS]
