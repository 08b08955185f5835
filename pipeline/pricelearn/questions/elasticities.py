"""How sensitive each item is to its regular price and to a deal, and what that rests on."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pricelearn.advice.past import Past, without_outcomes
from pricelearn.evaluation.findings import deal_lift
from pricelearn.experiments.groups import numbers
from pricelearn.features.occasions import Occasions
from pricelearn.logs.schema import CATEGORY, DEAL, REGULAR_PRICE
from pricelearn.policy.pricer import RISING_DEMAND, Pricer
from pricelearn.pools import Pools, members
from pricelearn.valuation import reach, spread

_NUDGE = 0.002  # in log price
_MOVED = 0.02  # less is the wobble of an average price
_MEMORY = 0.2  # a period's weight in a series' recent level, which soon takes up a new price's effect
_DEAL_DOUBT = 0.5  # how far an item's answer to a deal's depth may lie from its elasticity
_LATEST = 20  # rows that stand for an item, in a log with no dates


def elasticities(
    pricer: Pricer, table: pd.DataFrame, rows: Occasions, past: Past | pd.DataFrame
) -> pd.DataFrame:
    """A line for each item of a segment, whose logged `table` is encoded as `rows`."""
    keys, demand = [key for key in ("segment", "item") if key in table], pricer.demand
    latest = past.rows if isinstance(past, Past) else _latest(table, keys)
    number, logged = np.split(numbers(pd.concat([latest[keys], table[keys]])), [len(latest)])
    today = pricer.encode(latest).off_deal()
    today = replace(today.among(today.current), pull=None)  # once demand has settled
    curves, price, first = demand.at(today), today.current, np.unique(number, return_index=True)[1]
    weight = curves.demand(price) / Pools(number).sum(curves.demand(price))
    mean = (members(number) * weight).tocsr()

    # A drop at a round price is no part of this slope, so nudge a little, and the way that meets none.
    here = demand.deviations(today, price, True)
    up, down = (demand.deviations(today, price * np.exp(step), True) for step in (_NUDGE, -_NUDGE))
    error = np.minimum(spread(mean @ (up - here)), spread(mean @ (here - down))) / _NUDGE
    found, evidence = mean @ curves.elasticity(price), _evidence(pricer, rows, logged)
    own_share = np.array(demand.own_share)[demand.terms.unit(today)[first]]
    rising = pricer.terms.by_item[0][today.item[first]] == RISING_DEMAND
    untold = rising | (bool(pricer.terms.cause) and not demand.terms.deals)
    found[untold] = np.nan
    rests_on = np.select(
        [untold, own_share < 0.5], ["the log cannot tell", "its category"], _weightiest(pricer, rows, logged)
    )
    lines = latest.filter([*keys, CATEGORY]).iloc[first].reset_index(drop=True)
    lines = lines.rename(columns={CATEGORY: "category"})
    lines = lines.assign(current_price=mean @ price, elasticity=found)
    lines = lines.assign(low=found - reach(error), high=found + reach(error))
    lines = lines.assign(deal_elasticity=evidence.pop("deal_elasticity").mask(untold), rests_on=rests_on)
    return lines.assign(own_share=own_share).join(evidence).round(3).sort_values(keys)


def _latest(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    latest = table.groupby(keys or np.zeros(len(table))).tail(_LATEST)
    return without_outcomes(latest).drop(columns=["price", REGULAR_PRICE, DEAL], errors="ignore")


def _evidence(pricer: Pricer, rows: Occasions, item: np.ndarray) -> pd.DataFrame:
    """By item: the periods in which its price was changed, tested or on deal, and what its deals did."""
    period = rows.context.place.period
    regular = pd.Series(np.log(rows.off_deal().price)).iloc[np.argsort(period, kind="stable")]
    moved = regular.groupby(pd.Series(rows.context.place.series)).diff().abs().sort_index() > _MOVED
    tested = np.isfinite(rows.logged.propensity) | np.asarray(rows.context.untested != rows.context.assumed)
    kinds = pd.DataFrame(
        {"price_changes": moved & ~tested, "tests": tested, "deal_periods": rows.deal.on > 0}
    )
    cuts = pd.DataFrame({"item": item, "lift": deal_lift(pricer.demand, rows), "depth": rows.deal.depth})
    deals = cuts[cuts["depth"] > 0].groupby("item").sum()
    counts = kinds.groupby([item, period]).any().groupby(level=0).sum()
    return counts.assign(deal_elasticity=-deals["lift"] / deals["depth"])


def _weightiest(pricer: Pricer, rows: Occasions, item: np.ndarray) -> np.ndarray:
    """By item: the source of its own that tells most of its slope, by its squared moves over the noise."""
    context, (on, depth) = rows.context, rows.deal
    regular = pd.Series(context.untested + depth).iloc[np.argsort(context.place.period, kind="stable")]
    recent = regular.groupby(pd.Series(context.place.series)).ewm(alpha=_MEMORY).mean().droplevel(0)
    moves = {
        "its price changes": (regular - recent).sort_index(),
        "its tests": context.assumed - context.untested,
        "its deals": depth - Pools(item, on).mean(depth),  # their mean is the effect of the sign
    }
    mean, shape = pricer.demand.at(rows).parameters(rows.price)
    weights = (pd.DataFrame(moves) ** 2).div(1 / mean + 1 / shape, axis=0).groupby(item).sum()
    weights["its deals"] /= 1 + weights["its deals"] * _DEAL_DOUBT**2
    return weights.idxmax(axis=1).to_numpy(str)
