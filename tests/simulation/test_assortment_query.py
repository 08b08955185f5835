from itertools import permutations, product

import numpy as np
import pytest
from scipy.special import expit

from pricelearn.errors import InputError
from pricelearn.simulation.assortment import QueryModel, Tastes, estimate_tastes

FEATURES = np.array([[0.5], [-0.4], [1.0]])
SMALL = QueryModel([1], [[1, 1, 1]], FEATURES, FEATURES, [0.7], Tastes([1.0], [-0.8], 0.3), page_size=2)


def exact_shares(in_stock):
    """Section 5 for the small model, summed over every page and every pattern of clicks."""
    prominence, appeal, worth = (
        np.exp(0.7 * FEATURES[:, 0]),
        expit(FEATURES[:, 0]),
        np.exp(-0.8 * FEATURES[:, 0]),
    )
    shares, total = np.zeros(3), prominence[in_stock].sum()
    for first, second in permutations(in_stock, 2):
        page = prominence[first] / total * prominence[second] / (total - prominence[first])
        for one, two in product((0, 1), repeat=2):
            next_click = appeal[second] * (expit(0.3) if one else 1)
            clicks = (appeal[first] if one else 1 - appeal[first]) * (next_click if two else 1 - next_click)
            considered = worth[[first, second]] * [one, two]
            shares[[first, second]] += page * clicks * considered / (1 + considered.sum())
    return shares


def test_choices_match_enumeration():
    shelves = np.tile([[True, True, True], [True, False, True]], (60_000, 1, 1))
    shares = (SMALL.choose(shelves, np.random.default_rng(0))[..., None] == np.arange(3)).mean(axis=0)
    assert shares == pytest.approx(np.array([exact_shares([0, 1, 2]), exact_shares([0, 2])]), abs=0.005)


def test_the_markov_approximation_is_exact_when_one_product_is_missing():
    chain = SMALL.markov_chain(40_000)
    for in_stock in ([0, 1, 2], [0, 2]):
        assert chain.shares(np.isin(range(3), in_stock)) == pytest.approx(exact_shares(in_stock), abs=0.007)


def test_the_estimator_recovers_known_tastes():
    rng, queries = np.random.default_rng(0), np.arange(5)
    dear, (rating, fit, log_price) = rng.random(25) < 0.5, rng.normal(size=(3, 25))
    tastes = Tastes(np.array([0, 0.8, -0.5]), np.array([0, 0.8, 0.5, -0.8]), patience=1.0)
    model = QueryModel(
        query_shares=[0.6, 0.2, 0.1, 0.05, 0.05],
        candidates=np.arange(25) % 5 == queries[:, None],
        listing_features=np.column_stack([np.ones(25), rating, dear]),
        detail_features=np.column_stack([np.ones(25), rating, fit, log_price]),
        ranking_weights=tastes.purchase_weights,
        tastes=tastes,
        page_size=8,
    )
    fitted = estimate_tastes(model.visits(30_000), model.listing_features, model.detail_features)
    assert np.hstack(fitted) == pytest.approx(np.hstack(model.tastes), abs=0.06)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"clicked": np.zeros((50, 3))}, "No visit has a click"),
        ({"clicked": np.ones((50, 3))}, "was not shown"),
        ({"reached_end": np.zeros(50)}, "without a click"),
        ({"purchase": np.zeros(50)}, "did not click"),
        ({"purchase": np.zeros(49)}, "`purchase` has shape"),
    ],
)
def test_impossible_visits_are_explained(change, message):
    with pytest.raises(InputError, match=message):
        estimate_tastes(SMALL.visits(50)._replace(**change), FEATURES, FEATURES)
