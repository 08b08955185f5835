"""`policy.max_changes`: which labels to change, so that they earn most.

Each unit of rows that share a price or are linked makes a few offers: its best prices with only some of its
decisions free. One knapsack for each date then takes an offer, or none, from every unit.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricelearn.features.moving import by_period
from pricelearn.features.occasions import Occasions, take
from pricelearn.parallel import CHUNK, gather
from pricelearn.policy.limits import ENDINGS, NONE, POINTS, Limits
from pricelearn.policy.links import DOWN, UP, Links
from pricelearn.policy.pricer import Choice, Pricer
from pricelearn.policy.search import best_near, best_price
from pricelearn.policy.together import Shelves, Worth, keeping_links
from pricelearn.pools import Pools, in_chunks

_CHUNK = 2**17
_TIERS = 5  # every subset of this many decisions is tried; a larger unit's least promising ones go as one
_OFFERS = 2**_TIERS + 1  # from staying, to all free, and then the same with a label for each line
_CORE = 64  # the units nearest the margin, among which the knapsack is solved exactly
_REPAIRS = (1.0, 1e3)  # the urgency of a price that lacks its ending, and of one that breaks another rule


class _Offers(NamedTuple):
    """Of some rows' units. Tables are (units, offers), and an offer that cannot be had gains -inf."""

    rows: np.ndarray
    unit: np.ndarray
    pinned: np.ndarray  # (rows, offers): the prices that are not left to the search
    date: np.ndarray
    urgency: np.ndarray
    labels: np.ndarray
    gain: np.ndarray


def pin_labels(
    parts: Sequence[Choice], budget: int, scales: Sequence[float] | None = None
) -> list[np.ndarray]:
    """For each of the rows, the price that it must keep, or NaN. `scales` make the parts' money alike."""
    found, stays = [], []
    for number, part in enumerate(parts):
        rows = part.rows.blind() if part.rows.informed else part.rows
        chunks = in_chunks(np.arange(len(rows)), CHUNK if rows.season else _CHUNK, rows.block)
        choices = [
            replace(part, rows=rows.take(chunk), leftover_cost=take(part.leftover_cost, chunk))
            for chunk in chunks
        ]
        for chunk, offers in zip(chunks, (_offers(choice, budget) for choice in choices), strict=True):
            gain = offers.gain / (scales[number] if scales else 1)
            found.append((number, offers._replace(rows=chunk[offers.rows], gain=gain)))
        stays.append(gather([choice.rules.today for choice in choices], chunks))
    date, urgency, labels, gain = (np.concatenate([each[k] for _, each in found]) for k in range(3, 7))
    gain[:, 1:] += urgency[:, None] * (1 + np.abs(np.nan_to_num(gain, neginf=0)).max(axis=1).sum())
    taken = np.zeros(len(date), dtype=int)
    for units in by_period(date):
        taken[units] = knapsack(labels[units], gain[units], budget)
    for number, offers in found:
        own, taken = np.split(taken, [len(offers.date)])
        stays[number][offers.rows] = offers.pinned[np.arange(len(offers.rows)), own[offers.unit]]
    return stays


def pinned_in_log(pricer: Pricer, rows: Occasions, share: float) -> np.ndarray:
    """The same for logged rows of one segment, which has this `share` of the log and so of the budget."""
    if (budget := pricer.terms.guardrails.settings.max_changes) is None:
        return np.full(len(rows), np.nan)
    return pin_labels([pricer.at(rows)], math.ceil(budget * share))[0]


def label_of(rows: Occasions) -> tuple[np.ndarray, np.ndarray]:
    """Each row's share of a label, and the day that pays for it. A price for several dates needs one."""
    day = np.nan_to_num(np.floor(rows.time))
    if rows.group is None or rows.place is None:
        return np.ones(len(rows)), day
    return 1 / Pools(rows.group, rows.place.series).size, Pools(rows.group).min(day)


def _offers(choice: Choice, budget: int) -> _Offers:
    rows, limits, links, today = (
        choice.rows,
        choice.limits,
        choice.links or choice.rules.links(),
        choice.rules.today,
    )
    worth = Shelves(choice.objective, today).decisions if rows.cross else Worth(choice.objective)
    units, decisions = Pools(links.unit), Pools(links.leader)
    label, day = label_of(rows)
    date = units.min(day)
    breaks = choice.breaks_today
    due = np.where(np.isin(breaks, [POINTS, ENDINGS]), *_REPAIRS) * (breaks != NONE)
    stuck = (limits.snap(today) != today) | (today != today[links.leader]) | links.troubled(today)
    stuck = units.sum(stuck) > 0

    best = best_price(worth, limits)
    alone = np.where(stuck, today, limits.within(*links.room(today)).snap(best))
    before, most, least = worth.each(np.column_stack([today, best, alone])).T
    labels = decisions.sum(label)
    most, least = (decisions.sum(each - before) / labels for each in (most, least))
    hopeful = units.max(most) > _bar(np.where(labels <= budget, least, 0), labels, units, date, budget)
    kept = np.flatnonzero(stuck | hopeful)

    unit = Pools(links.unit[kept])
    first, shape = np.unique(unit.number, return_index=True)[1], (len(kept), _OFFERS)
    worth, limits, links, today = take(worth, kept), take(limits, kept), links.take(kept), today[kept]
    tier, prices, gains = _tiers(links, most[kept]), np.tile(today[:, None], _OFFERS), np.full(shape, -np.inf)
    tiers, gains[:, 0] = 1 + unit.max(tier), 0
    for offer in range(1, 2 ** int(tiers.max(initial=0))):
        own = np.flatnonzero(offer < 2**tiers)
        free = (offer >> tier[own]) & 1 > 0
        part = take(worth, own), take(limits, own), links.take(own)
        prices[own, offer], value = _best_with(*part, np.where(free, np.nan, today[own]), best[kept][own])
        gains[own, offer] = value - before[kept][own]
    changed = prices != today[:, None]
    everything = np.arange(len(kept)), (2**tiers - 1).astype(int)
    # Labels that are left over go to lines which may gain once their neighbours have moved.
    prices[:, -1], gains[:, -1] = prices[everything], gains[everything]
    changed[:, -1] = (limits.low < limits.high) | changed[everything]
    labels, gain = np.zeros((2, len(first), _OFFERS))
    np.add.at(labels, unit.number, changed * label[kept, None])
    np.add.at(gain, unit.number, gains)
    # What a span asks for is wanted, even at a loss.
    asked = stuck[kept][first, None] & (gain > -np.inf) & (labels > 0)
    gain = np.where(asked, gain.clip(1e-6), gain)
    gain[:, -1] += 1e-6 * np.abs(np.nan_to_num(gain[:, -1], neginf=0))
    gain[:, 1:][labels[:, 1:] == 0] = -np.inf
    pinned = np.where(Pools(links.leader).min(changed * 1.0) > 0, np.nan, prices) if len(kept) else prices
    urgency = (units.max(due) * stuck)[kept][first]
    return _Offers(kept, unit.number, pinned, date[kept][first], urgency, labels.round().astype(int), gain)


def _bar(gain: np.ndarray, labels: np.ndarray, units: Pools, date: np.ndarray, budget: int) -> np.ndarray:
    """A gain for each label, at which decisions that move alone would fill the date's budget with room."""
    bar, best = np.zeros(len(gain)), np.flatnonzero((gain == units.max(gain)) & (gain > 0))
    best = best[np.unique(units.number[best], return_index=True)[1]]
    for day in by_period(date[best]):
        order = best[day][np.argsort(-gain[best[day]])]
        if (last := np.searchsorted(np.cumsum(labels[order]), budget) + _CORE) < len(order):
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


def knapsack(labels: np.ndarray, gain: np.ndarray, budget: int) -> np.ndarray:
    """The offer to take from each unit. Tables are (units, offers), and the first offer is to stay.

    A charge for each label settles most units. Dynamic programming settles those that it leaves in doubt.
    """
    units, used = np.arange(len(gain)), np.flatnonzero((gain > -np.inf).any(axis=0))
    labels = labels[:, used]
    # Equal offers, as in stores that are alike, are told apart by their order.
    gain = np.where(labels <= budget, gain[:, used] * (1 + 1e-12 * units[:, None]), -np.inf)
    low, charge = 0.0, max(gain.max(), 0) + 1
    while charge - low > 1e-13 * charge + 1e-12:
        middle = np.sqrt(charge * max(low, 1e-13))
        fits = labels[units, (gain - middle * labels).argmax(axis=1)].sum() <= budget
        low, charge = (low, middle) if fits else (middle, charge)
    net = gain - charge * labels
    taken = net.argmax(axis=1)
    other = np.where(labels != labels[units, taken, None], net, -np.inf).max(axis=1)
    core = np.argsort(net[units, taken] - other, kind="stable")[:_CORE]
    left = budget - labels[units, taken].sum() + labels[core, taken[core]].sum()
    left = min(left, labels[core].max(axis=1).sum())
    value, steps = np.zeros(left + 1), []
    for unit in core:
        rest = np.arange(left + 1) - labels[unit, :, None]
        options = np.where(rest >= 0, value[rest.clip(0)] + gain[unit, :, None], -np.inf)
        value = options.max(axis=0)
        steps.append(options.argmax(axis=0))
    for unit, step in zip(core[::-1], steps[::-1], strict=True):
        taken[unit] = step[left]
        left -= labels[unit, taken[unit]]
    return used[taken]
