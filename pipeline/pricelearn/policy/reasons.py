"""Why each row has its price."""

import numpy as np
import pandas as pd

from pricelearn.policy.limits import COST, ENDINGS, NONE, POINTS, RULES, SUPPORT
from pricelearn.policy.pricer import HOLDS, Choice
from pricelearn.propensity.identification import CAUSES

_HELD: dict[str, str] = {
    **{str(cause): f"unidentified, so the price stays: {words}" for cause, words in CAUSES.items()},
    "new_item": "new item with no reference price, so its own price or else the log's median: check it",
    "new_segment": "new segment with no model, so the price stays",
    "settled": "one_price_per has already set this price",
}
_BOUND = {
    NONE: "best expected profit",
    POINTS: "best of price_points",
    ENDINGS: "best of price_endings",
    COST: "bound by unit_cost: a lower price would sell at a loss",
    SUPPORT: "bound by support: rows like this had no price beyond it",
}
_CODES = (len(HOLDS), len(RULES), len(RULES), len(RULES), 2)


def reason_codes(choice: Choice, price: np.ndarray) -> np.ndarray:
    limits, held = choice.limits, choice.hold > 0
    bound, kept, broken, clearing = limits.binding(price), limits.kept, limits.broken, 0 * held
    if choice.pricer.terms.guardrails.anchored:
        losing = choice.rows.net(price) < choice.rows.unit_cost
        clearing = losing & choice.rows.perishable
        # Only a user's bound can leave a price below cost, and that matters more than any other conflict.
        kept, broken = np.where(losing & ~clearing, [limits.high_rule, 0 * kept + COST], [kept, broken])
    if held.any():
        # A held price is not moved to fit a rule, so say which rule it breaks.
        rules = choice.pricer.terms.guardrails.limits(choice.rows, support=None)
        allowed, slack = rules.snap(price), rules.coin / 2 + 1e-9
        breaks = np.where(np.abs(allowed - price) > slack, rules.binding(allowed), NONE)
        bound, kept, broken = bound * ~held, kept * ~held, np.where(held, breaks, broken)
    return np.ravel_multi_index((choice.hold, bound, kept, broken, clearing), _CODES)


def explain(codes: np.ndarray) -> pd.api.extensions.ExtensionArray:
    position, distinct = pd.factorize(codes)
    parts = (map(int, np.unravel_index(code, _CODES)) for code in distinct)
    texts = [_explain(*why) + "; below unit_cost, to clear the stock" * clearing for *why, clearing in parts]
    return pd.array(texts, dtype="str").take(position)


def _explain(hold: int, bound: int, kept: int, broken: int) -> str:
    if hold:
        return _HELD[HOLDS[hold]] + (f"; conflict: it breaks {RULES[broken]}" if broken else "")
    if broken == COST:
        return f"conflict: the price is below unit_cost, as {RULES[kept]} demands"
    if broken:
        return (
            f"conflict: {RULES[broken]} cannot hold together with {RULES[kept] or 'rounding'}, which is kept"
        )
    return _BOUND.get(bound, f"bound by {RULES[bound]}")
