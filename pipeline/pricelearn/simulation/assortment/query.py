"""The query-to-purchase choice model (section 5): search, scan the results, click, then buy or leave."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize
from scipy.special import expit, logit, logsumexp

from pricelearn.errors import InputError
from pricelearn.simulation.array_checks import read_array, read_count
from pricelearn.simulation.assortment.season import MarkovChain, Seed

_BATCH = 250  # customers at a time, because each meets one shelf for every product


class Tastes(NamedTuple):
    click_weights: np.ndarray  # theta, on the listing features
    purchase_weights: np.ndarray  # beta, on the detail features
    patience: float  # mu, the log odds of reading on after a click


class Visits(NamedTuple):
    """What a shop sees of its visitors."""

    rank: np.ndarray  # (visits, products): the place on the page, from 1, or 0 if not shown
    clicked: np.ndarray  # (visits, products)
    reached_end: np.ndarray  # (visits,): false if the visitor stopped reading at a click
    purchase: np.ndarray  # (visits,): the product, or the number of products for none


@dataclass(eq=False)
class QueryModel:
    """A query, drawn by `query_shares`, may show the products marked in its row of `candidates` (Psi).

    The page ranks up to `page_size` (K) of those in stock at random, favouring a high
    `detail_features @ ranking_weights`. Clicks follow `listing_features` (x), and the purchase is a logit
    choice among the clicked products on `detail_features` (y).
    """

    query_shares: Any
    candidates: Any
    listing_features: ArrayLike
    detail_features: ArrayLike
    ranking_weights: ArrayLike
    tastes: Tastes
    page_size: int

    def __post_init__(self) -> None:
        self.query_shares = read_array("query_shares", self.query_shares, (None,))
        read_array("sum(query_shares)", self.query_shares.sum(), (), low=1, high=1)
        self.candidates = read_array("candidates", self.candidates, (len(self.query_shares), None)) > 0
        self.products, self.page_size = self.candidates.shape[1], read_count("page_size", self.page_size)
        listing, detail = _read_features(self.products, self.listing_features, self.detail_features)
        self._prominence = _score(detail, "ranking_weights", self.ranking_weights)
        self._appeal = expit(_score(listing, "click_weights", self.tastes.click_weights))
        self._utility = _score(detail, "purchase_weights", self.tastes.purchase_weights)

    def choose(self, shelves: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._browse(shelves, rng)[1].purchase

    def visits(self, count: int, seed: Seed = 0) -> Visits:
        """Simulated visits, with everything in stock."""
        shelves = np.ones((read_count("count", count), 1, self.products), dtype=bool)
        order, (rank, clicked, reached_end, purchase) = self._browse(shelves, np.random.default_rng(seed))
        rank, clicked = (np.take_along_axis(part, order.argsort(), axis=2) for part in (rank, clicked))
        return Visits(rank[:, 0], clicked[:, 0], reached_end[:, 0], purchase[:, 0])

    def markov_chain(self, customers: int = 5000, seed: Seed = 0) -> MarkovChain:
        """The approximating chain (section 6.3), from the same customers with and without each product."""
        rng, outcomes = np.random.default_rng(seed), self.products + 1
        shelves = ~np.eye(outcomes, self.products, dtype=bool)  # the last lacks nothing
        counts = np.zeros((outcomes, outcomes))
        for done in range(0, read_count("customers", customers), _BATCH):
            choice = self.choose(np.tile(shelves, (min(_BATCH, customers - done), 1, 1)), rng)
            np.add.at(counts, (np.arange(outcomes), choice), 1)
        return MarkovChain.from_shares(counts[-1, :-1] / customers, counts[:-1, :-1] / customers)

    def _browse(self, shelves: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Visits]:
        """Each customer's ranking, and her visit to each shelf with the products in that order."""
        shape = (len(shelves), 1, self.products)
        query = rng.choice(len(self.query_shares), len(shelves), p=self.query_shares)
        # Sorting by score plus Gumbel noise is drawing by logit shares without replacement.
        order = np.argsort(-self._prominence - rng.gumbel(size=shape))
        listed = np.take_along_axis(shelves & self.candidates[query, None], order, axis=2)
        rank = listed.cumsum(axis=2)
        rank *= listed & (rank <= self.page_size)
        tempting = (rank > 0) & (rng.random(shape) < self._appeal[order])
        tiring = tempting & (rng.random(shape) >= expit(self.tastes.patience))
        clicked = tempting & (tiring.cumsum(axis=2) == tiring)  # no earlier click ended the reading
        worth = np.where(clicked, self._utility[order] + rng.gumbel(size=shape), -np.inf)
        favourite = np.take_along_axis(order[:, 0], worth.argmax(axis=2), axis=1)
        buys = worth.max(axis=2) > rng.gumbel(size=(len(shelves), 1))
        return order, Visits(rank, clicked, ~tiring.any(axis=2), np.where(buys, favourite, self.products))


def _read_features(products: int, listing: ArrayLike, detail: ArrayLike) -> list[np.ndarray]:
    named = {"listing_features": listing, "detail_features": detail}
    return [read_array(name, values, (products, None), low=-np.inf) for name, values in named.items()]


def _score(features: np.ndarray, name: str, weights: ArrayLike) -> np.ndarray:
    return features @ read_array(name, weights, features.shape[1:], low=-np.inf)


def estimate_tastes(visits: Visits, listing_features: ArrayLike, detail_features: ArrayLike) -> Tastes:
    """The most likely tastes, given the visits and two arrays of shape (products, features).

    By section 5.1 and appendix G, the log-likelihood is a sum of three concave parts that share no
    parameter, so each is fitted alone.
    """
    rank, clicked, reached_end, purchase = _checked(visits)
    listing, detail = _read_features(rank.shape[1], listing_features, detail_features)
    last_click = (rank * clicked).max(axis=1, keepdims=True)
    readings = ((rank > 0) & (reached_end[:, None] | (rank <= last_click))).sum(axis=0)
    clicks, purchases = clicked.sum(axis=0), np.bincount(purchase, minlength=len(detail) + 1)[:-1]

    def click_loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        score = listing @ weights
        gradient = (readings * expit(score) - clicks) @ listing
        return readings @ np.logaddexp(0, score) - clicks @ score, gradient

    def purchase_loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        considered = np.where(clicked, detail @ weights, -np.inf)
        total = np.logaddexp(0, logsumexp(considered, axis=1, keepdims=True))
        expected = np.exp(considered - total).sum(axis=0)
        return total.sum() - purchases @ detail @ weights, (expected - purchases) @ detail

    return Tastes(
        minimize(click_loss, np.zeros(listing.shape[1]), jac=True).x,
        minimize(purchase_loss, np.zeros(detail.shape[1]), jac=True).x,
        float(logit(1 - (~reached_end).sum() / clicks.sum())),
    )


def _checked(visits: Visits) -> Visits:
    rank = read_array("rank", visits.rank, (None, None))
    count, products = rank.shape
    clicked = read_array("clicked", visits.clicked, rank.shape) > 0
    reached_end = read_array("reached_end", visits.reached_end, (count,)) > 0
    purchase = read_array("purchase", visits.purchase, (count,), high=products, whole=True).astype(int)
    if not clicked.any():
        raise InputError("No visit has a click, so there is nothing to estimate from. Give more visits.")
    unclicked = ~clicked[np.arange(count), np.minimum(purchase, products - 1)]
    impossible = {
        "clicks a product that was not shown": (clicked & (rank == 0)).any(axis=1),
        "stops early without a click": ~reached_end & ~clicked.any(axis=1),
        "buys a product that it did not click": (purchase < products) & unclicked,
    }
    for fault, faulty in impossible.items():
        if faulty.any():
            raise InputError(f"Visit {faulty.argmax()} {fault}, which the model rules out. Mend or drop it.")
    return Visits(rank, clicked, reached_end, purchase)
