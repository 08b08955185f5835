"""Why each row has its price."""

import numpy as np

from pricelearn.policy.limits import RULES, Rule
from pricelearn.policy.pricer import NEW_ITEM, NEW_SEGMENT, NO_VARIATION, RISING_DEMAND, UNIDENTIFIED, Choice
from pricelearn.pools import Pools
from pricelearn.propensity.identification import CAUSES

_HELD = {
    NO_VARIATION: f"unidentified, so the price stays: {CAUSES['no_variation']}",
    RISING_DEMAND: f"unidentified, so the price stays: {CAUSES['rising_demand']}",
    NEW_ITEM: "new item with no reference price, so its own price or else the log's median: check it",
    NEW_SEGMENT: "new segment with no model, so the price stays",
    Rule.ONE_PRICE_PER: "one_price_per has already set this price",
    Rule.SUPPORT: "a deal is planned, so the regular price stays",
    Rule.CONTROL: "a control store keeps the shop's own price",
    Rule.GATE: "it shares its price with a series that is held, so the price stays",
    Rule.HOLD: "on hold, so the price stays",
    Rule.MIN_PERIODS_BETWEEN_CHANGES: (
        "changed too recently for min_periods_between_changes, so the price stays"
    ),
    Rule.MAX_CHANGES: "max_changes keeps this price: no label is left for it, or no change would pay",
}
_BOUND: dict[int, str] = {
    Rule.NONE: "best expected profit",
    Rule.PRICE_POINTS: "best of price_points",
    Rule.PRICE_ENDINGS: "best of price_endings",
    Rule.UNIT_COST: "bound by unit_cost: a lower price would sell at a loss",
    Rule.MAX_DRIFT: "bound by max_drift: no price goes further from the shop's own",
    Rule.MIN_CHANGE: "bound by min_change: a smaller move is not worth a label",
    Rule.SUPPORT: "bound by support: rows like this had no price beyond it",
}


def reasons(choice: Choice, price: np.ndarray) -> np.ndarray:
    rows, rules, limits, held = choice.rows, choice.rules, choice.limits, choice.hold > 0
    bound, kept, broken = _binding(choice, price), limits.kept, limits.broken
    breaks, forced, clearing = rules.broken(price), 0 * held, 0 * held
    if rules.guardrails.anchored:
        # What the limits did not foresee comes of a shared price, or of a gap against a ladder.
        unnamed = (breaks != Rule.NONE) & np.isin(broken, [Rule.NONE, Rule.SUPPORT])
        kept = np.where(unnamed, Rule.ONE_PRICE_PER if rows.groups else Rule.GAPS, kept)
        broken = np.where(unnamed, breaks, broken)
        losing = rows.net(price) < rows.unit_cost
        clearing = losing & rows.perishable
        # Only a user's bound can leave a price below cost, and that matters more than any other conflict.
        kept = np.where(losing & ~clearing, limits.high_rule, kept)
        broken = np.where(losing & ~clearing, Rule.UNIT_COST, broken)
        moved = price.round(rules.guardrails.places) != rules.today
        moved &= held & (choice.hold != Rule.MIN_PERIODS_BETWEEN_CHANGES)
        forced = moved * np.where(choice.breaks_today == Rule.NONE, bound, choice.breaks_today)
    kept = np.where(forced > 0, np.where(breaks == broken, kept, forced), kept * ~held)
    broken = np.where(held, breaks, broken)
    named = np.select([held & (forced == 0), broken > 0, held], [choice.hold, kept, forced], bound)
    basket = rules.level.kind // 2 * (~held & (choice.basket_weight != 0))
    scopes = rules.scope_of(named), rules.scope_of(broken), basket
    codes = choice.hold, forced, bound, kept, broken, clearing, *scopes
    _, first, position = np.unique(Pools(*codes).number, return_index=True, return_inverse=True)
    names, texts = rules.guardrails.settings.names, []
    for *why, clears, scope, other, level in np.column_stack(codes)[first].tolist():
        text = _explain(*why) + ("; below unit_cost, to clear the stock" if clears else "")
        text += "".join(f"; by {names[each]}" for each in sorted({scope, other} - {0}))
        texts.append(f"{text}; in the basket of {names[level]}" if level else text)
    return np.array(texts, dtype=object)[position]


def _binding(choice: Choice, price: np.ndarray) -> np.ndarray:
    """A ladder or gap binds a row whose next price would be better, and would break it."""
    bound, limits, links = choice.limits.binding(price), choice.limits, choice.links
    if not links:
        return bound
    column, step = price[:, None], limits.coin / 100
    steps = np.hstack([limits.below(column - step), limits.above(column + step)])
    steps = np.where((steps > 0) & np.isfinite(steps), steps, column)
    worth = choice.worth(np.hstack([column, steps]))
    worth = limits.groups.sum(worth) if limits.groups else worth
    nearer = np.abs(steps - choice.rules.today[:, None]) < np.abs(price - choice.rules.today)[:, None]
    down, up = np.where((choice.hold > 0)[:, None], nearer, worth[:, 1:] > worth[:, :1]).T
    capped, by, multiple, rule = links.pairs
    above = up[capped] & (steps[capped, 1] > multiple * price[by])
    below = down[by] & (price[capped] > multiple * steps[by, 0])
    bound[capped[above]], bound[by[below]] = rule[above], rule[below]
    return bound[links.leader]


def _explain(hold: int, forced: int, bound: int, kept: int, broken: int) -> str:
    if hold and not forced:
        return _HELD[hold] + (f"; conflict: it breaks {RULES[broken]}" if broken else "")
    if broken == Rule.UNIT_COST:
        return f"conflict: the price is below unit_cost, as {RULES[kept]} demands"
    if broken:
        return (
            f"conflict: {RULES[broken]} cannot hold together with {RULES[kept] or 'rounding'}, which is kept"
        )
    if forced:
        moved = f"moved as little as {RULES[forced]} needs"
        if hold == NEW_ITEM:
            return f"{_HELD[NEW_ITEM]}; {moved}"
        return f"unidentified, but {moved}" if hold in UNIDENTIFIED else moved
    return _BOUND.get(bound, f"bound by {RULES[bound]}")
