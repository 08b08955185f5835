"""After a trial: the gain that the randomisation shows, beside the one that was claimed.

    gain = the model's expected gain + (the new arm's surplus over the model - the control's)

The model is the same whichever way the arms fell, so a wrong one widens the interval and does not move it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pricelearn.errors import InputError
from pricelearn.experiments.arms import CONTROL, NEW, check_enough
from pricelearn.experiments.baseline import baseline
from pricelearn.experiments.cautions import cautions, strayed
from pricelearn.experiments.contrast import SMALLEST, contrast
from pricelearn.experiments.forecast import lost_if_sold_out
from pricelearn.experiments.groups import find_groups
from pricelearn.experiments.sold import Sold, read_sold
from pricelearn.logs.schema import CURRENCY, SALVAGE, SELL_BY, TAX_RATE
from pricelearn.policy.saved import SavedPolicy
from pricelearn.pools import Pools
from pricelearn.statistics import interval
from pricelearn.tables import Table
from pricelearn.wording import amount

_PENALTY_ERROR = 0.25  # of the arms' difference in stock-out costs, which only the model can count
_MEANINGS = {
    "confirmed": "The new prices earned more than the control's.",
    "refuted": "The new prices earned less than the control's.",
    "inconclusive": "The trial does not show which prices earn more.",
}


def verify(policy: SavedPolicy, table: Table) -> dict[str, Any]:
    sold = read_sold(table, policy.schema)
    if CURRENCY in sold.typed and sold.typed[CURRENCY].nunique() > 1:
        raise InputError(
            f"{table.name} has several currencies. Verify each one's rows in a table of its own."
        )
    expected, rows = baseline(policy, sold.typed), len(sold.typed)
    group = find_groups(policy, sold.typed)
    cluster = Pools(group, sold.control).number
    control, size = np.bincount(cluster, sold.control) > 0, np.bincount(cluster, expected.size).clip(SMALLEST)
    check_enough(control)

    takings, penalty = earned(policy, sold)
    surplus = takings - penalty - np.where(sold.control, expected.control, expected.new)
    found, modelled = (contrast(np.bincount(cluster, each), size, control) for each in (surplus, penalty))
    total = (expected.new - expected.control).sum() + found.estimate
    error = np.hypot(found.error, _PENALTY_ERROR * modelled.estimate)
    gain = interval(total / rows, float(error / rows), found.degrees_of_freedom)

    warnings = cautions(policy, sold, group)
    verdict = "confirmed" if gain.low > 0 else "refuted" if gain.high < 0 else "inconclusive"
    return {
        "verdict": "inconclusive" if any(each.blocks for each in warnings) else verdict,
        "gain": gain._asdict(),
        "claimed": dict(policy.metrics["gain"]),
        "groups": {NEW: int((~control).sum()), CONTROL: int(control.sum())},
        "rows": {
            NEW: int((~sold.control).sum()),
            CONTROL: int(sold.control.sum()),
            "price_known": int(sold.charged.notna().sum()),
            "off_price": int(strayed(sold).sum()),
        },
        "warnings": [each.text for each in warnings],
        "data_hash": policy.metrics["data_hash"],
    }


def lines(result: Mapping[str, Any]) -> list[str]:
    gain, claimed, groups = result["gain"], result["claimed"], result["groups"]
    claim = "none, as the log could not tell."
    if claimed["estimate"] is not None:
        side = "below" if gain["high"] < claimed["low"] else "above" if gain["low"] > claimed["high"] else ""
        claim = f"{_in_words(claimed)}. " + (f"The trial is {side} it." if side else "The intervals overlap.")
    unchecked = "The table does not say what was charged, so the assigned prices are assumed."
    return [
        f"Verdict: {result['verdict']}. {_MEANINGS[result['verdict']]}",
        f"Realised gain: {_in_words(gain)}, from {groups[NEW]:,} groups against {groups[CONTROL]:,}.",
        f"Claimed gain:  {claim}",
        *([] if result["rows"]["price_known"] else [unchecked]),
        *(f"Warning: {text}" for text in result["warnings"]),
    ]


def earned(policy: SavedPolicy, sold: Sold) -> tuple[np.ndarray, np.ndarray]:
    """Each row's margin on its sales, and the cost of the demand that it lost by selling out."""
    typed, price = sold.typed, sold.charged.fillna(sold.assigned)
    cost, penalty = typed.get("unit_cost", 0.0), np.zeros(len(typed))
    if SELL_BY in typed:  # that stock is already bought, so a sale gives up only its salvage
        cost = np.where(typed[SELL_BY].isna(), cost, np.nan_to_num(typed.get(SALVAGE, 0.0)))
    if "stock" in typed and "stockout_cost" in typed:
        lost = lost_if_sold_out(policy, typed, price).where(sold.sales >= typed["stock"], 0)
        penalty = (typed["stockout_cost"] * lost).to_numpy()
    return ((price / (1 + typed.get(TAX_RATE, 0.0)) - cost) * sold.sales).to_numpy(), penalty


def _in_words(gain: Mapping[str, float]) -> str:
    estimate, low, high = (amount(gain[key], True) for key in ("estimate", "low", "high"))
    return f"{estimate} per row (95% interval {low} to {high})"
