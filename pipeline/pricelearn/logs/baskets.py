"""Prices that follow what the shoppers bought.

Multi-buys, coupons and evening markdowns move takings over units while the price on the shelf stays. A big
basket then brings a low price, which looks just like a low price bringing a big basket.
"""

from collections import Counter

import numpy as np
import pandas as pd

from pricelearn.logs.periods import CARRIED, SPREAD
from pricelearn.logs.row_groups import combined, grouped
from pricelearn.logs.schema import DEAL, REGULAR_PRICE
from pricelearn.logs.silences import omits_zeros
from pricelearn.logs.timeline import Timeline, series_keys, series_numbers

_ENOUGH = 250_000  # rows; a larger log is judged on a share of its items
_ALIKE = 0.002  # log prices this close differ by rounding alone
_USUAL = 0.1  # a price on this share of a series' rows was posted
_FEWEST_MULTIPLES = 10  # rows at one price, to see that it only comes with an even count, say
_SAVINGS = np.append(np.arange(2, 21) / 20, 1 / 3)  # on one unit: in money, or as a share of its price
_STEEPEST = 10  # the elasticity past which no shoppers respond without fail
_FEWEST_PAIRS = 20  # of lines at different prices
_OTHER_PRODUCT = 2  # times the price


def basket_facts(rows: pd.DataFrame, from_takings: bool) -> Counter[str]:
    """How many prices may be averages and how many surely are, and the variation in log price from each."""
    sold = (~rows[CARRIED] & (rows["sales"] > 0)).to_numpy()
    some = (
        sold & (pd.factorize(rows["item"])[0] % (1 + len(rows) // _ENOUGH) == 0) if "item" in rows else sold
    )
    rows, weight = rows[some].reset_index(drop=True), sold.sum() / max(some.sum(), 1)
    timeline = Timeline.of(rows)
    rows, continues = rows.iloc[timeline.order], timeline.continues
    price, series, spread = np.log(rows["price"]), timeline.series, rows.get(SPREAD, np.ones(len(rows)))
    level = combined(len(rows), [series, (price / _ALIKE).round()])
    plain = np.asarray(spread > 1 + _ALIKE) | _in_multiples(rows["sales"].to_numpy(), level, series)
    one_off = ~_posted(rows, price, level, series)

    takings = (rows["price"] * rows["sales"]).to_numpy()
    odd = np.abs(rows["price"].round(2) * rows["sales"] - takings).to_numpy() > 0.0051  # no price in cents
    from_takings |= (np.abs(takings - takings.round(2))[odd] < 1e-4).sum() > 0.9 * odd.sum()
    odd |= (odd & one_off).sum() > one_off.sum() / 4  # then the others are in whole cents by chance
    shelf = rows["price"].where(~one_off).groupby(series).ffill()
    plain |= one_off & _in_savings(
        (shelf - rows["price"]).to_numpy(), shelf.to_numpy(), rows["sales"].to_numpy()
    )

    own = (price - np.log(rows.get(REGULAR_PRICE, 1.0))).to_numpy()
    inside = continues & np.roll(continues, -1)
    wobble = np.nan_to_num(own - np.median([np.roll(own, 1), own, np.roll(own, -1)], axis=0)) * inside
    facts = Counter(  # the squares are in millionths, as facts are whole numbers
        paid_variation=round(1e6 * ((price - price.groupby(series).transform("mean")) ** 2).sum()),
        unlike_lines=int(np.sum(spread > _OTHER_PRODUCT)),
    )
    for name, averaged in (("maybe", plain | one_off), ("surely", plain | (one_off & odd & from_takings))):
        # A posted price between two averages stands out from them, though the shelf did not change.
        last_posted = price.where(~averaged).groupby(series).ffill().groupby(series).shift()
        unchanged = (np.abs(price - last_posted) < _ALIKE).to_numpy()
        facts[f"{name}_averaged"] = int((averaged & (np.abs(wobble) > _ALIKE)).sum())
        facts[f"{name}_wobble"] = round(1e6 * (wobble[averaged | unchanged] ** 2).sum())
    return Counter({name: round(weight * count) for name, count in facts.items()})


def quantity_breaks(log: pd.DataFrame) -> int:
    """How many lines are below their series' top price, if a line's quantity sets its price. Else 0.

    Demand is noisy, so a lower price at times sells a little less. Under a quantity break it never does.
    """
    if not omits_zeros(log["sales"]):  # an order is never for nothing
        return 0
    lines = log.filter([*series_keys(log), "date", "price", "sales"]).query("sales > 0 and price > 0")
    series = pd.Series(series_numbers(lines), lines.index)
    lines = lines.sort_values("date", kind="stable") if "date" in lines else lines
    moves = np.log(lines[["price", "sales"]]).groupby(series).diff().dropna()
    changed = moves["price"].abs() > _ALIKE
    more = -(np.sign(moves["price"]) * moves["sales"])[changed]  # how much more the cheaper line was for
    noise = moves["sales"][~changed].abs().median()
    narrowly = ((more > 0) & (more <= noise)).sum()
    is_sharp = narrowly > max(_FEWEST_PAIRS, 0.04 * len(more), 10 * (more <= 0).sum())
    is_steep = _is_always_more(more) and more.sum() > _STEEPEST * moves["price"].abs().sum()
    # Lines of one date show it even if list prices often change. As many on each date are stores, not orders.
    earlier = lines.groupby([series, lines.get("date", lines.index)]).cumcount()
    is_plain = (
        _is_always_more(more[earlier > 0]) and (earlier == earlier.max()).sum() < (earlier == 0).sum() / 2
    )
    top = lines["price"].groupby(series).transform("max")
    return int((lines["price"] < top).sum()) if is_sharp or is_steep or is_plain else 0


def _is_always_more(more: pd.Series) -> bool:
    return len(more) > _FEWEST_PAIRS and (more > 0).mean() > 0.95


def _posted(rows: pd.DataFrame, price: pd.Series, level: np.ndarray, series: np.ndarray) -> np.ndarray:
    """A posted price recurs, or is the same in other stores, or is the regular one, or is a known deal's."""
    posted = np.bincount(level)[level] >= np.maximum(3, _USUAL * np.bincount(series)[series])
    if "location" in rows:
        posted |= (price.groupby(grouped(rows, ["item", "date"])).transform("std") < _ALIKE).to_numpy()
    known = rows.reindex(columns=[REGULAR_PRICE, DEAL])
    return posted | ((known[DEAL] == 1) | (np.abs(price - np.log(known[REGULAR_PRICE])) < _ALIKE)).to_numpy()


def _in_savings(cut: np.ndarray, shelf: np.ndarray, units: np.ndarray) -> bool:
    """Whether what shoppers saved is a multiple of one amount, as when some of the units went at half price.

    That shows an average even after it was rounded to cents. A posted cut of 10% passes too, but would do so
    for any count of units.
    """
    some = np.flatnonzero((cut > 0.011) & (units > 1))[:2_000]
    for off in (cut[some], cut[some] / shelf[some]) if len(some) >= 3 * _FEWEST_MULTIPLES else ():
        own, other = (
            np.cos(2 * np.pi * np.outer(1 / _SAVINGS, off * (units[some] + more))).mean(1) for more in (0, 1)
        )
        if ((own > 0.8) & (other < own - 0.15) & (np.median(off * units[some]) > 0.9 * _SAVINGS)).any():
            return True
    return False


def _in_multiples(sales: np.ndarray, level: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Rows at a price that only ever comes with multiples of some count, as under three for two."""
    units = np.where(sales % 1 == 0, sales, 1).astype(np.int64)

    def divisor(groups: np.ndarray) -> np.ndarray:
        found = np.zeros(groups.max(initial=0) + 1, np.int64)
        np.gcd.at(found, groups, units)
        return found[groups]

    return (np.bincount(level)[level] >= _FEWEST_MULTIPLES) & (divisor(level) > divisor(series))
