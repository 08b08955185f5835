"""Ways in which a trial was not run as it was drawn."""

from typing import NamedTuple

import numpy as np

from pricelearn.experiments.groups import numbers, series_of
from pricelearn.experiments.sold import Sold
from pricelearn.logs.schema import SELL_BY
from pricelearn.policy.saved import SavedPolicy
from pricelearn.pools import Pools
from pricelearn.wording import counted

_NEAR = 0.01  # a charged price within this share of the assigned one is the same, but for rounding


class Caution(NamedTuple):
    text: str
    blocks: bool = False  # the interval cannot then be trusted, so the verdict is `inconclusive`


def cautions(policy: SavedPolicy, sold: Sold, group: np.ndarray) -> list[Caution]:
    found = [_strayed(sold), _mixed(sold, group), _unfinished(policy, sold), _seen(policy, sold)]
    if sold.unpriced:
        found.append(Caution(f"Left out {counted(sold.unpriced, 'row')} with no price and no arm."))
    return [caution for caution in found if caution]


def strayed(sold: Sold) -> np.ndarray:
    return ((sold.charged / sold.assigned - 1).abs() > _NEAR).to_numpy()


def _strayed(sold: Sold) -> Caution | None:
    off = strayed(sold)
    if not off.any():
        return None
    return Caution(
        f"The shop did not charge the assigned price on {counted(int(off.sum()), 'row')}: "
        f"{off[~sold.control].mean():.0%} of the new arm and {off[sold.control].mean():.0%} of the control. "
        "They stay in their arms, at the prices charged, so the gain is that of the trial as it was run."
    )


def _mixed(sold: Sold, group: np.ndarray) -> Caution | None:
    mixed = len(np.intersect1d(group[sold.control], group[~sold.control]))
    text = (
        f"Rows that share a price or affect each other are in both arms, in {counted(mixed, 'group')}. Give "
        "the same policy, `--control` and `--seed` in every period, or verify the periods apart."
    )
    return Caution(text, blocks=True) if mixed else None


def _unfinished(policy: SavedPolicy, sold: Sold) -> Caution | None:
    clock, typed = policy.pricers[0].terms.encoder.clock, sold.typed
    if not clock:
        return None
    series, left = Pools(numbers(series_of(policy, typed))), clock.periods_left(typed, SELL_BY)
    still = (left == series.min(left)) & (left > 1) & (sold.sales < typed["stock"]).to_numpy()
    text = (
        f"The season is not over for {counted(int(still.sum()), 'series', 'series')}, whose stock is "
        "counted at salvage. That favours the arm that sells sooner. Verify again after the sell-by date."
    )
    return Caution(text, blocks=True) if still.any() else None


def _seen(policy: SavedPolicy, sold: Sold) -> Caution | None:
    contexts = (pricer.terms.encoder.context for pricer in policy.pricers)
    if any(
        each and each.history and each.clock.periods(sold.typed).min() <= each.seen.max() for each in contexts
    ):
        return Caution(
            "The policy's log reaches into the trial's dates. If it was fitted on the trial's sales, they "
            "pull the gain towards its own forecast: verify with the policy that drew the arms."
        )
    return None
