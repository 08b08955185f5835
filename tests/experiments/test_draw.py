import numpy as np
import pandas as pd
from scipy import stats

from pricelearn.draw import draw

KEYS = pd.MultiIndex.from_product(
    [[f"item {k}" for k in range(50)], range(10), pd.date_range("2024-01-01", periods=8, freq="W")]
).to_frame(index=False)


def test_a_draw_depends_on_no_other_row_and_on_no_storage_type():
    some = KEYS.sample(100, random_state=0)
    stored = some.astype({0: "category", 1: "float32", 2: "datetime64[ms]"})
    assert (draw(stored, 3) == draw(KEYS, 3)[some.index]).all()
    assert len(set(draw(KEYS[[0]], 3))) == 50
    assert len(set(draw(KEYS[[]], 3))) == 1


def test_draws_are_uniform_and_independent_between_rows_and_seeds():
    first, second = draw(KEYS, 0), draw(KEYS, 1)
    assert stats.kstest(first, "uniform").pvalue > 0.001
    for other in (second, np.roll(first, 1), np.roll(first, 8), np.roll(first, 80)):
        assert abs(np.corrcoef(first, other)[0, 1]) < 4 / np.sqrt(len(first))
