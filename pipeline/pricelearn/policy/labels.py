"""`policy.max_changes`: which labels to change, so that they earn most.

Each unit of rows that share a price or are linked makes a few offers: its best prices with only some of its
decisions free. One knapsack for each date then takes an offer, or none, from every unit.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pricelearn.features.moving import by_period
from pricelearn.features.occasions import Occasions, take
from pricelearn.parallel import CHUNK
from pricelearn.policy.knapsack import CORE, knapsack
from pricelearn.policy.limits import Limits, Rule
from pricelearn.policy.links import DOWN, UP, Links
from pricelearn.policy.pricer import Choice, Pricer
from pricelearn.policy.search import best_near, best_price
from pricelearn.policy.together import Worth, keeping_links, worth_among
from pricelearn.pools import Pools, in_chunks, members

_CHUNK = 2**17
_TIERS = 5  # every subset of this many decisions is tried; a larger unit's least promising ones go as one
_OFFERS = 2**_TIERS + 1  # from staying, to all free, and then the same with a label for each line
_TINY = 1e-6
_REPAIRS = (1.0, 1e3)  # the urgency of a price that lacks its ending, and of one that breaks another rule


class _Offers(NamedTuple):
    """Of some rows' units. Tables are (units, offers), and an offer that cannot be had gains -inf."""

    rows: np.ndarray
    unit: np.ndarray
    pinned: np.ndarray  # (rows, offers): the prices that are not left to the search
    date: np.ndarray
    urgency: np.ndarray
    labels: np.ndarray  # with a last axis for the budgets
    gain: np.ndarray


def pin_labels(
    parts: Sequence[Choice], budget: Any, scales: Sequence[float] | None = None
) -> list[np.ndarray]:
    """For each of the rows, the price that it must keep, or NaN.

    `budget` is the shop's, or that and each scope's. `scales` make the parts' money alike.
    """
    budgets = np.fmin(np.array(budget, dtype=float, ndmin=1), np.inf)
    found, stays = [], [part.rules.today.copy() for part in parts]
    for number, part in enumerate(parts):
        rows = part.rows.blind() if part.rows.informed else part.rows
        blind = replace(part, rows=rows)
        chunks = in_chunks(np.arange(len(rows)), CHUNK if rows.season else _CHUNK, rows.block)
        for chunk in chunks:
            offers = _offers(blind.take(chunk), budgets)
            gain = offers.gain / (scales[number] if scales else 1)
            found.append((number, offers._replace(rows=chunk[offers.rows], gain=gain)))
    date, urgency, labels, gain = (np.concatenate([each[k] for _, each in found]) for k in range(3, 7))
    gain[:, 1:] += urgency[:, None] * (1 + np.abs(np.nan_to_num(gain, neginf=0)).max(axis=1).sum())
    taken = np.zeros(len(date), dtype=int)
    gain[(labels > budgets).any(axis=2)] = -np.inf
    for layer in np.flatnonzero(np.isfinite(budgets))[::-1]:
        own = np.flatnonzero(labels[..., layer].any(axis=1))
        for units in (own[day] for day in by_period(date[own])):
            taken[units] = knapsack(labels[units, :, layer], gain[units], int(budgets[layer]))
        # A unit that also needs another budget's labels may yet stay, but can do nothing else.
        gain[own, 1:] = np.where(np.arange(1, _OFFERS) == taken[own, None], gain[own, 1:], -np.inf)
    for number, offers in found:
        own, taken = np.split(taken, [len(offers.date)])
        stays[number][offers.rows] = offers.pinned[np.arange(len(offers.rows)), own[offers.unit]]
    return stays


def pinned_in_log(pricer: Pricer, rows: Occasions, share: float) -> np.ndarray:
    """The same for logged rows of one segment, which has this `share` of the log and so of the budget."""
    budgets = np.array(pricer.terms.guardrails.in_force(rows).values("max_changes"), dtype=float)
    if np.isnan(budgets).all():
        return np.full(len(rows), np.nan)
    return pin_labels([pricer.at(rows)], np.ceil(budgets * share))[0]


def label_of(rows: Occasions) -> tuple[np.ndarray, np.ndarray]:
    """Each row's share of a label, and the day that pays for it. A price for several dates needs one."""
    day = np.nan_to_num(np.floor(rows.time))
    if rows.group is None:
        return np.ones(len(rows)), day
    return 1 / Pools(rows.group, rows.context.place.series).size, Pools(rows.group).min(day)


def _offers(choice: Choice, budgets: np.ndarray) -> _Offers:
    rows, limits, today = choice.rows, choice.limits, choice.rules.today
    links, (label, day) = choice.links or choice.rules.links(), label_of(rows)
    worth = worth_among(choice.objective, today)
    units, decisions, best = Pools(links.unit), Pools(links.leader), best_price(worth, limits)
    # A unit is due to move if today's prices break a rule, or if a wish is for others.
    due = (
        units.sum((limits.snap(today) != today) | (today != today[links.leader]) | links.troubled(today)) > 0
    )
    breaks, date = choice.breaks_today, units.min(day)
    unlisted = np.isin(breaks, [Rule.PRICE_POINTS, Rule.PRICE_ENDINGS])
    urgency = due * units.max(np.where(unlisted, *_REPAIRS) * (breaks != Rule.NONE))
    if choice.wish:  # as is the end of a test
        urgency = np.maximum(urgency, units.max(choice.wish.start != today))

    alone = np.where(due, today, limits.within(*links.room(today)).snap(best))
    before, most, least = worth.each(np.column_stack([today, best, alone])).T
    lines = decisions.sum(label)
    most, least = (decisions.sum(each - before) / lines for each in (most, least))
    layer = choice.rules.in_force.source("max_changes")
    budget, unruled = budgets[layer], units.min(budgets[layer]) == np.inf
    bar = _bar(np.where(lines <= budget, least, 0), lines, units, Pools(date, layer).number, budget)
    kept = np.flatnonzero(due | unruled | (units.max(most) > bar))

    limits, links, unit = take(limits, kept), links.take(kept), Pools(links.unit[kept]).number
    prices, values = _subsets(take(worth, kept), limits, links, today[kept], best[kept], most[kept])
    changed = prices != today[kept, None]
    # Labels that are left over go to lines which may gain once their neighbours have moved.
    changed[:, -1] |= limits.low < limits.high
    total, first = members(unit), kept[np.unique(unit, return_index=True)[1]]
    used = (total @ (changed * (label * (layer == k))[kept, None]) for k in range(len(budgets)))
    labels, gain = np.stack(list(used), axis=2).round(), total @ (values - before[kept, None])
    gain = np.where(due[first, None] & (gain > -np.inf), gain.clip(_TINY), gain)  # wanted even at a loss
    gain[:, -1] = gain.max(axis=1) * (1 + _TINY)
    gain[~labels.any(axis=2)], gain[:, 0] = -np.inf, 0
    if rows.group is not None:  # a price that some of a group already have is settled for the rest
        changed = (members(links.leader) @ ~changed)[links.leader] == 0
    pinned = np.where(changed | unruled[kept, None], np.nan, prices)
    return _Offers(kept, unit, pinned, date[first], urgency[first], labels.astype(int), gain)


def _subsets(
    worth: Worth, limits: Limits, links: Links, today: np.ndarray, best: np.ndarray, promise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's price and worth, as (rows, offers). The bits of an offer say which tiers are free."""
    tier, prices = _tiers(links, promise), np.tile(today[:, None], _OFFERS)
    last, values = (2 ** (1 + Pools(links.unit).max(tier))).astype(int) - 1, np.full(prices.shape, -np.inf)
    for offer in range(1, last.max(initial=0) + 1):
        own = np.flatnonzero(offer <= last)
        part, pinned = (worth, limits), np.where((offer >> tier[own]) & 1, np.nan, today[own])
        part = part if len(own) == len(last) else (take(worth, own), take(limits, own))
        prices[own, offer], values[own, offer] = _best_with(*part, links.take(own), pinned, best[own])
    for table in (prices, values):
        table[:, -1] = table[np.arange(len(last)), last]
    return prices, values


def _bar(
    gain: np.ndarray, labels: np.ndarray, units: Pools, date: np.ndarray, budget: np.ndarray
) -> np.ndarray:
    """A gain for each label, at which decisions that move alone would fill the date's budget with room."""
    bar, best = np.zeros(len(gain)), np.flatnonzero((gain == units.max(gain)) & (gain > 0))
    best = best[np.unique(units.number[best], return_index=True)[1]]
    for day in by_period(date[best]):
        order = best[day][np.argsort(-gain[best[day]])]
        if (last := np.searchsorted(np.cumsum(labels[order]), budget[order[0]]) + CORE) < len(order):
            bar[date == date[order[0]]] = gain[order[last]]
    return bar


def _tiers(links: Links, promise: np.ndarray) -> np.ndarray:
    """Each decision's rank in its unit."""
    leaders = np.unique(links.leader)
    leaders = leaders[np.lexsort((-promise[leaders], links.unit[leaders]))]
    tier, unit = np.zeros(len(promise), dtype=int), links.unit[leaders]
    tier[leaders] = np.arange(len(leaders)) - np.searchsorted(unit, unit)
    return tier[links.leader].clip(max=_TIERS - 1)


def _best_with(
    worth: Worth, limits: Limits, links: Links, pinned: np.ndarray, best: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's price and worth, which is -inf in a unit whose rules do not allow the `pinned` prices."""
    held = ~np.isnan(pinned)
    allowed = limits.snap(np.where(held, pinned, best))[links.leader]
    limits = replace(
        limits, low=np.where(held, allowed, limits.low), high=np.where(held, allowed, limits.high)
    )
    low = links.push(limits.low, limits, UP)
    possible = ~(links.troubled(low) | links.whole(np.flatnonzero(held & (allowed != pinned))))
    limits = replace(limits, low=low, high=np.where(possible, links.push(limits.high, limits, DOWN), low))
    links = replace(links, pairs=take(links.pairs, possible[links.pairs.by]))
    price = keeping_links(worth, limits, links, best_near(worth, limits, best))
    return price, np.where(possible, worth.each(price[:, None])[:, 0], -np.inf)
