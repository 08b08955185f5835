import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pricelearn.features.moving import MovingSums


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 9), st.floats(-5, 5)), min_size=1, max_size=25))
def test_moving_sums_match_their_definition(entries):
    key, period, value = map(np.array, zip(*entries, strict=True))
    decays = [0.0, 0.6, 1.0]
    found = MovingSums.empty(decays, 1, 3).scan(key, period.astype(float), value[:, None])[..., 0]
    for row, (own, now, _) in enumerate(entries):
        earlier = [(now - then - 1, amount) for other, then, amount in entries if other == own and then < now]
        assert found[row] == pytest.approx(
            [sum(d**idle * v for idle, v in earlier) for d in decays], abs=1e-9
        )
