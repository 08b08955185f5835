"""The deal and the contrast, on groups with no model behind them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pricelearn.experiments.arms import deal
from pricelearn.experiments.contrast import contrast
from pricelearn.statistics import interval


def dealt(past, share, seed):
    """A group whose past is NaN is new to the policy."""
    names, known = pd.DataFrame({"item": np.arange(len(past))}), ~np.isnan(past)
    return deal(names, names[known], past[known], share, seed)


@pytest.mark.parametrize("share", [0.2, 0.5, 0.7])
def test_every_group_has_the_same_chance_and_the_arms_match_in_past_sales(share):
    past = np.append(np.random.default_rng(0).lognormal(0, 0.7, 41), [np.nan] * 3)
    deals = np.array([dealt(past, share, seed) for seed in range(600)])
    assert np.abs(deals.mean(axis=0) - share).max() < 4 * np.sqrt(share * (1 - share) / 600)
    known = deals[:, :41]
    assert np.abs(known.sum(axis=1) - 41 * share).max() < 1
    shuffled = np.random.default_rng(1).permuted(known, axis=1)
    assert (known @ past[:41]).std() < 0.6 * (shuffled @ past[:41]).std()


def test_for_equal_groups_the_contrast_is_students():
    surplus, control = np.random.default_rng(0).normal(size=12), np.arange(12) % 2 == 0
    found, known = (
        contrast(surplus, np.ones(12), control),
        stats.ttest_ind(surplus[~control], surplus[control]),
    )
    gain = interval(found.estimate / 12, found.error / 12, found.degrees_of_freedom)
    assert (gain.low, gain.high) == pytest.approx(known.confidence_interval())


@pytest.mark.parametrize(("count", "share"), [(6, 0.5), (20, 0.2), (100, 0.5)])
def test_the_interval_covers_when_a_few_groups_are_most_of_the_sales(count, share):
    rng, covered = np.random.default_rng(0), []
    for seed in range(400):
        size = rng.lognormal(0, 1.2, count)
        before, effect = size * rng.normal(0.3, 0.2, count), size * rng.normal(0.1, 0.1, count)
        control = dealt(size, share, seed)
        gain = interval(*contrast(before + effect * ~control, size, control))
        covered.append(gain.low < effect.sum() < gain.high)
    assert np.mean(covered) >= 0.93
