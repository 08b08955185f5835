"""Each training row's objective over its allowed prices, and networks trained on it."""

from typing import NamedTuple

import numpy as np

from pricelearn.features.occasions import Occasions
from pricelearn.networks.members import out_of_fold
from pricelearn.policy.network import NetworkSpec, PolicyNetwork, train_network
from pricelearn.policy.pricer import Pricer
from pricelearn.policy.scores import Scores, rule_of_thumb

TRAINING_ROWS = 30_000
MAX_WEIGHT = 20.0  # lower than in evaluation, since a policy would chase a few heavy rows
_GRID_POINTS = 17, 101  # the least and the most; between them, one for each bandwidth


class ScoreTable(NamedTuple):
    q_best: np.ndarray
    ends: np.ndarray  # of the allowed prices, (rows, 2)
    scores: dict[float, Scores]  # by bandwidth, on an even grid between the ends
    scale: np.ndarray

    @classmethod
    def tabulate(cls, pricer: Pricer, rows: Occasions, bandwidths: list[float]) -> "ScoreTable":
        """From the models that never saw each row."""
        points = int(np.clip(np.ptp(np.quantile(rows.ratio, [0.01, 0.99])) / min(bandwidths), *_GRID_POINTS))
        if pricer.terms.guardrails.settings.bandwidth:  # a narrow one leaves bumps, on which descent sticks
            bandwidths = [*bandwidths, rule_of_thumb(float(rows.ratio.std()), len(rows))]

        def table(fold: Pricer, chunk: Occasions) -> ScoreTable:
            choice = fold.at(chunk)
            grid = choice.limits.grid(points)
            worth = choice.worth(grid)
            scores = {h: Scores.at(choice, grid, worth, h, MAX_WEIGHT) for h in bandwidths}
            return cls(choice.q_best, grid[:, [0, -1]], scores, chunk.scale)

        return out_of_fold(pricer, rows, table)

    def train(
        self, spec: NetworkSpec, rows: Occasions, profit: np.ndarray, pricer: Pricer, seed: int, use_q: bool
    ) -> PolicyNetwork:
        score = Scores.doubly_robust if use_q else Scores.weighted
        # Dividing by the item's size moves no row's best price, and stops large items drowning the rest.
        tables = {h: score(scores, profit) / self.scale[:, None] for h, scores in self.scores.items()}
        table = np.stack([tables[h] for h, _ in spec.settings], axis=1, dtype=np.float32)
        settings = pricer.terms.guardrails.settings
        smoother = tables[max(tables)][:, None].astype(np.float32) if settings.bandwidth else table
        return train_network(
            spec, rows, self.q_best, self.ends, table, smoother, seed, settings.batch_size, settings.epochs
        )


def priced_sample(pricer: Pricer, rows: Occasions, among: np.ndarray, seed: int) -> np.ndarray:
    """Positions of rows to train or validate on: those that are not held, if there are enough."""
    priced = among & (pricer.at(rows).hold == 0)
    positions = np.flatnonzero(priced if priced.sum() >= 10 else among)
    return positions[rows.take(positions).sample(TRAINING_ROWS, seed)]
