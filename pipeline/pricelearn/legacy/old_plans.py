"""`planned_prices` as policies of formats 2 and 3 gave them: read off the programme's own ladder."""

from typing import Any

import numpy as np

from pricelearn.demand.curves import Law
from pricelearn.networks.stack import tensor


def ladder_path(plan: Any, price: np.ndarray, law: Law) -> np.ndarray:
    """The price of each later stage if sales come as expected, as (rows, stages); NaN after the last."""
    stock = plan.at(plan.left(law), plan.today)[:, 0]
    path, price = np.full((len(price), len(plan.stages)), np.nan), price.copy()
    for number, (rows, value, left) in enumerate(plan.stages):
        ladder, point = plan.ladder[rows].double().numpy(), tensor(stock[rows])
        each, worth = np.arange(len(rows)), plan.at(value, point.clamp(min=1e-3))
        rung = worth.argmax(axis=1)
        wanted = ladder[each, rung]
        if plan.value.shape[1] > 1:
            wanted = np.minimum(wanted, price[rows])
            rung = np.abs(ladder - wanted[:, None]).argmin(axis=1)
        price[rows] = path[rows, number] = wanted
        stock[rows] = plan.at(left, point)[each, rung]
    return path
