"""Pricing may change after the rows that the propensity learned from. Earlier periods' prices show how."""

import numpy as np
import pandas as pd

from pricelearn.features.occasions import Occasions
from pricelearn.networks.members import out_of_fold
from pricelearn.propensity.models import PropensityModel

_HALF_LIFE = 4  # periods
_CLEAR = 2.0  # standard errors, within which a drift is taken for chance


def with_drift(rows: Occasions, propensity: PropensityModel) -> Occasions:
    """No row's own price, nor any of its period, moves its chances. No sales are used."""
    period = pd.factorize(rows.time, sort=True)[0]
    if period.max() < _HALF_LIFE or period.min() < 0:
        return rows
    regular = rows.off_deal()
    surprise = pd.Series(regular.ratio - out_of_fold(propensity, regular, PropensityModel.mean_ratio))
    by_period = surprise.groupby(period).mean()
    drift = by_period.ewm(halflife=_HALF_LIFE).mean().shift(fill_value=0).to_numpy()
    kept = 0.5 ** (1 / _HALF_LIFE)
    averaged = np.minimum(np.arange(len(drift)), (1 + kept) / (1 - kept)).clip(1)
    scatter = by_period.diff().pow(2).expanding().mean().shift().fillna(np.inf).to_numpy() / 2
    chance = scatter / averaged
    return rows.with_logged(drift=(drift * (1 - _CLEAR**2 * chance / (drift**2 + 1e-300)).clip(0))[period])
