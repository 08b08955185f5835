import numpy as np
import pandas as pd
import pytest

from pricelearn.config import Propensity
from pricelearn.propensity.identification import identify
from pricelearn.propensity.models import fit_propensity
from support import encoded


@pytest.mark.parametrize(("deviation", "cause"), [(0.005, None), (0, "no_variation")])
def test_a_shop_that_follows_its_rival_is_told_by_its_own_deviations(deviation, cause):
    rng = np.random.default_rng(0)
    rival = rng.uniform(140, 180, 700)
    price = rival * rng.lognormal(0, deviation, 700)
    sales = 6000 * (price / rival) ** -4 * rng.lognormal(0, 0.03, 700)
    encoder, rows = encoded(pd.DataFrame({"price": price, "rival": rival, "sales": sales}), ["rival"])
    found = identify(rows, fit_propensity(rows, encoder.sizes, Propensity(), 3, 0), 0)
    assert found.cause == cause
    assert found.slope == pytest.approx(0 if cause else -4, rel=0.25)
