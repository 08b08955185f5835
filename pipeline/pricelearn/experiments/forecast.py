"""What the model expects of rows at prices that it did not choose."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from pricelearn.demand.curves import Curves
from pricelearn.logs.schema import ORDERED
from pricelearn.parallel import CHUNK, gather, map_threads, single_threaded
from pricelearn.policy.pricer import Pricer
from pricelearn.policy.recommend import Columns, expect_at
from pricelearn.policy.saved import SavedPolicy
from pricelearn.pools import in_chunks

Ask = Callable[[Curves, np.ndarray, np.ndarray], Columns]  # given each price, and whether its row is held
_RAREST = 1e-4  # chance of a stock-out: below it, the model cannot say how much one lost


def at_control(policy: SavedPolicy, typed: pd.DataFrame) -> pd.DataFrame:
    """A recommendation's columns at the current price, or else the reference price, and what a trial counts.

    `profit`, `revenue` and `variance` are of the row; with a sell-by date, of the rest of its season.
    """
    return _each(policy, typed, _control, None)


def lost_if_sold_out(policy: SavedPolicy, typed: pd.DataFrame, price: pd.Series) -> pd.Series:
    """Stock that sold out was a limit, even if it was ordered to suit demand."""
    return _each(policy, typed.drop(columns=ORDERED, errors="ignore"), _lost, price)["lost"]


def _each(policy: SavedPolicy, typed: pd.DataFrame, ask: Ask, price: pd.Series | None) -> pd.DataFrame:
    with single_threaded():
        return pd.concat(_ask(ask, price, *routed) for routed in policy.route(typed)).reindex(typed.index)


def _ask(
    ask: Ask, given: pd.Series | None, pricer: Pricer, table: pd.DataFrame, new_segment: bool
) -> pd.DataFrame:
    rows = pricer.encode(table)
    price = rows.current if given is None else given[table.index].to_numpy()
    rows, chunks = rows.among(price), in_chunks(np.arange(len(rows)), CHUNK, rows.block)

    def answer(chunk: np.ndarray) -> Columns:
        choice = pricer.at(rows.take(chunk))
        return ask(choice.curves, price[chunk], (choice.hold > 0) | new_segment)

    return pd.DataFrame(gather(map_threads(answer, chunks), chunks), index=table.index)


def _control(curves: Curves, price: np.ndarray, held: np.ndarray) -> Columns:
    rows, found, unit = curves.rows, expect_at(curves, price, held), curves.model.spec.unit
    mean, shape = curves.parameters(price)
    sales, margin = found["expected_sales"], rows.net(price) - rows.unit_cost
    profit, periods = found["expected_profit"], np.ones(len(rows))
    in_stock = 1 - np.nan_to_num(found["stockout_probability"])
    if rows.season:
        periods = np.where(rows.perishable, rows.season.periods_left, 1)
        sales = np.minimum(periods * sales, rows.stock)
        margin = np.where(rows.perishable, price - rows.season.salvage, margin)
        profit = np.where(rows.perishable, margin * sales, profit)
    # Stock cuts the variance of demand by about this power of the chance that it lasts.
    variance = (margin * unit) ** 2 * periods * (mean + mean**2 / shape) * in_stock**1.5
    counted = {"profit": profit, "revenue": price * sales, "variance": variance, "periods": periods}
    return {"recommended_price": price} | found | counted


def _lost(curves: Curves, price: np.ndarray, held: np.ndarray) -> Columns:
    demand, lost = curves.demand_and_lost(price)
    chance = curves.chance_of_at_least(price, curves.rows.stock)
    return {"lost": np.minimum(lost / chance.clip(_RAREST), demand)}
