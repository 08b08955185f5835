"""The Markov-chain choice model. Products are numbered from 0; the next number means no purchase."""

from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from pricelearn.errors import InputError

_TOLERANCE = 1e-9
_MOST_SUBSTITUTION = 0.99  # so that measured shares cannot trap a customer among sold-out products


class ChoiceModel(Protocol):
    products: int

    def choose(self, shelves: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """What each customer would pick from each of several shelves.

        `shelves` marks what is in stock, shape (customers, shelves, products). The result has shape
        (customers, shelves).
        """


class MarkovChain:
    """A customer wants product i with probability `first_choice[i]` (lambda).

    If it is missing she turns to j with probability `transitions[i, j]` (rho), and so on. Whatever
    `first_choice`, or a row of `transitions`, lacks of 1 is the probability that she leaves.
    """

    def __init__(self, first_choice: ArrayLike, transitions: ArrayLike) -> None:
        self.first_choice = _probabilities("first_choice", first_choice, (None,))
        self.products = len(self.first_choice)
        self.transitions = _probabilities("transitions", transitions, (self.products, self.products))
        if np.abs(np.linalg.eigvals(self.transitions)).max() > 1 - _TOLERANCE:
            raise InputError(
                "`transitions` can keep a customer among sold-out products for ever. "
                "Let some of their rows sum to less than 1, so that she can leave."
            )
        self._first_cumulative, self._cumulative = self.first_choice.cumsum(), self.transitions.cumsum(axis=1)

    @classmethod
    def from_shares(cls, shares: ArrayLike, shares_without: ArrayLike) -> Self:
        """The chain that approximates any choice model (section 2).

        `shares[j]` is the probability that a customer buys j when all is in stock, and
        `shares_without[i, j]` that she does when only i is missing.
        """
        first_choice = _probabilities("shares", shares, (None,))
        gained = _probabilities("shares_without", shares_without, first_choice.shape * 2) - first_choice
        gained = np.maximum(gained, 0) * (1 - np.eye(len(gained)))
        displaced = np.maximum(first_choice, gained.sum(axis=1) / _MOST_SUBSTITUTION)[:, None]
        return cls(first_choice, np.divide(gained, displaced, out=np.zeros_like(gained), where=displaced > 0))

    def destinations(self, offered: np.ndarray) -> np.ndarray:
        """Entry (i, j): the probability that a customer who wants i buys j, given the mask `offered`."""
        passed_on = np.where(offered[:, None], 0, self.transitions)
        return np.maximum(np.linalg.solve(np.eye(self.products) - passed_on, np.diag(offered * 1.0)), 0)

    def shares(self, offered: ArrayLike) -> np.ndarray:
        """Each product's purchase probability, pi(i, S), given the mask `offered`."""
        mask = read_array("offered", offered, (self.products,)) > 0
        return self.first_choice @ self.destinations(mask)

    def choose(self, shelves: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        choice = np.full(shelves.shape[:2], self.products)
        who, looking = np.arange(len(shelves)), np.asarray(shelves.any(axis=2))
        wanted = np.searchsorted(self._first_cumulative, rng.random(len(who)), side="right")
        while (walking := (wanted < self.products) & looking.any(axis=1)).any():
            who, wanted, looking = who[walking], wanted[walking], looking[walking]
            found = looking & shelves[who, :, wanted]
            customer, shelf = found.nonzero()
            choice[who[customer], shelf] = wanted[customer]
            looking ^= found
            wanted = (self._cumulative[wanted] <= rng.random((len(who), 1))).sum(axis=1)
        return choice


def read_array(
    name: str, values: ArrayLike, shape: tuple[int | None, ...], signed: bool = False
) -> np.ndarray:
    """A user's `values` as finite floats of this shape, where None stands for any length."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"`{name}` is not an array of numbers. Give numbers, in rows of one length."
        ) from None
    fits = array.ndim == len(shape) and all(
        want in (None, got) for want, got in zip(shape, array.shape, strict=True)
    )
    if not fits or not array.size:
        wanted = " by ".join(str(length or "n") for length in shape)
        raise InputError(f"`{name}` has shape {array.shape}. Give an array of {wanted} numbers.")
    if not np.isfinite(array).all():
        raise InputError(f"`{name}` has a missing or infinite entry. Give a number for each.")
    if not signed and (array < 0).any():
        raise InputError(f"`{name}` has a negative entry. Give numbers of 0 or more.")
    return array


def _probabilities(name: str, values: ArrayLike, shape: tuple[int | None, ...]) -> np.ndarray:
    array = read_array(name, values, shape)
    total = array.sum(axis=-1, keepdims=True)
    if total.max() > 1 + _TOLERANCE:
        where = f"Row {total.argmax()} of `{name}`" if array.ndim > 1 else f"`{name}`"
        raise InputError(f"{where} sums to {total.max():.6g}. Give probabilities that sum to 1 or less.")
    return array / np.maximum(total, 1)


def read_count(name: str, value: int) -> int:
    if not isinstance(value, int | np.integer) or value < 1:
        raise InputError(f"`{name}` cannot be {value!r}. Give a whole number of 1 or more.")
    return int(value)
