"""Why each row has its price."""

import numpy as np
import pandas as pd

from pricelearn.policy.limits import (
    COST,
    DRIFT,
    ENDINGS,
    GAPS,
    GROUP,
    MIN_CHANGE,
    NONE,
    POINTS,
    RULES,
    SUPPORT,
)
from pricelearn.policy.pricer import HOLDS, UNIDENTIFIED, Choice
from pricelearn.propensity.identification import CAUSES

_HELD: dict[str, str] = {
    **{str(cause): f"unidentified, so the price stays: {words}" for cause, words in CAUSES.items()},
    "new_item": "new item with no reference price, so its own price or else the log's median: check it",
    "new_segment": "new segment with no model, so the price stays",
    "settled": "one_price_per has already set this price",
    "on_deal": "a deal is planned, so the regular price stays",
    "control": "a control store keeps the shop's own price",
    "gate": "it shares its price with a series that is held, so the price stays",
    "hold": "on hold, so the price stays",
    "waiting": "changed too recently for min_periods_between_changes, so the price stays",
    "max_changes": "max_changes keeps this price: no label is left for it, or no change would pay",
}
_BOUND = {
    NONE: "best expected profit",
    POINTS: "best of price_points",
    ENDINGS: "best of price_endings",
    COST: "bound by unit_cost: a lower price would sell at a loss",
    DRIFT: "bound by max_drift: no price goes further from the shop's own",
    MIN_CHANGE: "bound by min_change: a smaller move is not worth a label",
    SUPPORT: "bound by support: rows like this had no price beyond it",
}
_CODES = (len(HOLDS), len(RULES), len(RULES), len(RULES), len(RULES), 2)


def reason_codes(choice: Choice, price: np.ndarray) -> np.ndarray:
    rows, rules, limits, held = choice.rows, choice.rules, choice.limits, choice.hold > 0
    bound, kept, broken = _binding(choice, price), limits.kept, limits.broken
    breaks, forced, clearing = rules.broken(price), 0 * held, 0 * held
    if rules.guardrails.anchored:
        # What the limits did not foresee comes of a shared price, or of a gap against a ladder.
        unnamed = (breaks != NONE) & np.isin(broken, [NONE, SUPPORT])
        kept, broken = np.where(
            unnamed, [0 * kept + (GROUP if rows.groups else GAPS), breaks], [kept, broken]
        )
        losing = rows.net(price) < rows.unit_cost
        clearing = losing & rows.perishable
        # Only a user's bound can leave a price below cost, and that matters more than any other conflict.
        kept, broken = np.where(losing & ~clearing, [limits.high_rule, 0 * kept + COST], [kept, broken])
        moved = (
            held
            & (price.round(rules.guardrails.places) != rules.today)
            & (choice.hold != HOLDS.index("waiting"))
        )
        forced = moved * np.where(choice.breaks_today == NONE, bound, choice.breaks_today)
    kept = np.where(forced > 0, np.where(breaks == broken, kept, forced), kept * ~held)
    codes = choice.hold, forced, bound * ~held, kept, np.where(held, breaks, broken), clearing
    return np.ravel_multi_index(codes, _CODES)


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


def explain(codes: np.ndarray) -> pd.api.extensions.ExtensionArray:
    position, distinct = pd.factorize(codes)
    parts = (map(int, np.unravel_index(code, _CODES)) for code in distinct)
    texts = [_explain(*why) + "; below unit_cost, to clear the stock" * clearing for *why, clearing in parts]
    return pd.array(texts, dtype="str").take(position)


def _explain(hold: int, forced: int, bound: int, kept: int, broken: int) -> str:
    if hold and not forced:
        return _HELD[HOLDS[hold]] + (f"; conflict: it breaks {RULES[broken]}" if broken else "")
    if broken == COST:
        return f"conflict: the price is below unit_cost, as {RULES[kept]} demands"
    if broken:
        return (
            f"conflict: {RULES[broken]} cannot hold together with {RULES[kept] or 'rounding'}, which is kept"
        )
    if forced:
        why = {"new_item": _HELD["new_item"] + "; "}.get(
            HOLDS[hold], "unidentified, but " * (hold in UNIDENTIFIED)
        )
        return f"{why}moved as little as {RULES[forced]} needs"
    return _BOUND.get(bound, f"bound by {RULES[bound]}")
