"""Train the candidate policies, and choose between them on validation rows."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from pydantic import BaseModel

from pricelearn.logs.occasions import Occasions
from pricelearn.logs.split import TRAIN, VALIDATION
from pricelearn.networks.model import out_of_fold
from pricelearn.outcome.demand import DemandModel
from pricelearn.policy.network import NetworkSpec, PolicyNetwork, train_network
from pricelearn.policy.objective import Scores, rule_of_thumb
from pricelearn.policy.pricer import Choice, Pricer
from pricelearn.policy.search import best_price
from pricelearn.statistics import standard_error

CANDIDATES = {
    "doubly_robust": "Doubly robust policy",
    "q_best": "Q's own best price",
    "inverse_propensity": "Inverse propensity only",
    "linear": "Linear policy",
    "sales_as_demand": "Sales taken for demand",
    "flat_markup": "One flat markup",
}
NETWORKS = ("doubly_robust", "inverse_propensity", "linear")
TRAINING_ROWS = 30_000

_PENALTIES = (0.3, 0.003)
_WIDTHS = (1.0, 2.5)  # times the rule of thumb
_MAX_WEIGHT = 20.0
_WIN = 2.5  # standard errors: one-sided 2.5%, shared among the four challengers


class Selection(BaseModel):
    chosen: str
    advantage_z: float  # of the doubly robust policy over Q's best price, on validation rows
    markup: float
    markup_on_cost: bool  # else on the reference price


@dataclass(frozen=True)
class Candidates:
    selection: Selection
    networks: dict[str, PolicyNetwork]
    naive: DemandModel  # fitted as if nothing had sold out

    def prices(self, choice: Choice) -> np.ndarray:
        """Each candidate's price after guardrails, shape (rows, candidates)."""
        rows, selection = choice.rows, self.selection
        prices = {name: network.prices(rows, choice.q_best)[:, 0] for name, network in self.networks.items()}
        prices["q_best"] = choice.q_best
        prices["sales_as_demand"] = best_price(self.naive.at(rows.without_stock()).profit, choice.limits)
        prices["flat_markup"] = selection.markup * (
            rows.unit_cost if selection.markup_on_cost else rows.reference
        )
        return choice.allowed(np.column_stack([prices[name] for name in CANDIDATES]))

    @property
    def chosen_network(self) -> PolicyNetwork | None:
        return self.networks.get(self.selection.chosen)


@dataclass(frozen=True)
class Objective:
    """Each row's score over its allowed prices, from the models that never saw the row."""

    q_best: np.ndarray
    ends: np.ndarray
    scores: dict[float, Scores]  # by bandwidth
    profit: np.ndarray
    scale: np.ndarray

    @classmethod
    def tabulate(
        cls, pricer: Pricer, rows: Occasions, profit: np.ndarray, bandwidths: list[float]
    ) -> "Objective":
        points = int(np.clip(np.ptp(np.quantile(rows.ratio, [0.01, 0.99])) / min(bandwidths), 17, 101))

        def table(fold: Pricer, chunk: Occasions) -> np.ndarray:
            choice = fold.at(chunk)
            grid = choice.limits.grid(points)
            weights = [fold.propensity.weights(chunk, grid, h).clip(max=_MAX_WEIGHT) for h in bandwidths]
            values = choice.profit(np.column_stack([chunk.price, grid]))
            return np.column_stack([choice.q_best, grid[:, [0, -1]], values, *weights])

        q_best, ends, fitted, rest = np.hsplit(out_of_fold(pricer, rows, table), [1, 3, 4])
        direct, *weights = np.hsplit(rest, 1 + len(bandwidths))
        scores = {h: Scores(direct, weight, fitted) for h, weight in zip(bandwidths, weights, strict=True)}
        return cls(q_best[:, 0], ends, scores, profit, rows.scale)

    def train(
        self, spec: NetworkSpec, rows: Occasions, pricer: Pricer, seed: int, use_q: bool
    ) -> PolicyNetwork:
        # Dividing by the item's size moves no row's best price, and stops large items drowning the rest.
        tables = {
            h: (scores.doubly_robust(self.profit) if use_q else scores.weight * self.profit[:, None])
            for h, scores in self.scores.items()
        }
        table = np.stack(
            [tables[h] / self.scale[:, None] for h, _ in spec.settings], axis=1, dtype=np.float32
        )
        settings = pricer.terms.guardrails.settings
        return train_network(
            spec, rows, self.q_best, self.ends, table, seed, settings.batch_size, settings.epochs
        )


def fit_candidates(
    pricer: Pricer, naive: DemandModel, rows: Occasions, profit: np.ndarray, ratio_spread: float, seed: int
) -> Candidates:
    """`pricer` is cross-fitted; `profit` is the surrogate profit of `rows`. Held-out rows are not used."""
    settings = pricer.terms.guardrails.settings
    train, validation = (priced_sample(pricer, rows, rows.part == part, seed) for part in (TRAIN, VALIDATION))
    training, checking = rows.take(train), rows.take(validation)
    bandwidths = [width * rule_of_thumb(ratio_spread, len(train)) for width in _WIDTHS]
    if settings.bandwidth:
        bandwidths = [settings.bandwidth * max(float(np.ptp(training.ratio)), 0.01)]
    variants = list(product(bandwidths, _PENALTIES if settings.penalty is None else [settings.penalty]))
    objective = Objective.tabulate(pricer, training, profit[train], bandwidths)

    def train_class(corrects_q: bool, linear: bool, use_q: bool) -> PolicyNetwork:
        spec = NetworkSpec(
            inputs=rows.numeric.shape[1] + rows.context.shape[1],
            sizes=pricer.terms.encoder.sizes,
            hidden=settings.hidden,
            variants=len(variants),
            spread=max(0.01, float(training.ratio.std())),
            corrects_q=corrects_q,
            linear=linear,
            settings=variants,
        )
        return objective.train(spec, training, pricer, seed, use_q)

    networks = {
        "doubly_robust": train_class(settings.start == "q_best", settings.kind == "linear", use_q=True),
        "inverse_propensity": train_class(corrects_q=False, linear=False, use_q=False),
        "linear": train_class(corrects_q=False, linear=True, use_q=True),
    }
    on_cost = bool((training.unit_cost > 0).all())
    base = training.unit_cost if on_cost else training.reference
    lowest, highest = np.quantile(training.price / base, [0.02, 0.98])
    markups = np.linspace(lowest, highest, 16)

    def validate(fold: Pricer, chunk: Occasions) -> np.ndarray:
        choice = fold.at(chunk)
        flat = np.outer(chunk.unit_cost if on_cost else chunk.reference, markups)
        prices = [
            choice.q_best,
            *(network.prices(chunk, choice.q_best) for network in networks.values()),
            flat,
        ]
        bandwidth = rule_of_thumb(ratio_spread, len(validation))
        return np.hstack(Scores.at(choice, choice.allowed(np.column_stack(prices)), bandwidth, _MAX_WEIGHT))

    parts = out_of_fold(pricer, checking, validate)
    scores = Scores(*np.hsplit(parts, [parts.shape[1] // 2, -1]))
    starts = 1 + len(variants) * np.arange(4)
    q_best, robust, _, linear, flat = np.hsplit(scores.doubly_robust(profit[validation]), starts)
    weighted = np.hsplit(scores.weight * profit[validation, None], starts)[2]
    best = {
        name: int(s.mean(axis=0).argmax())
        for name, s in zip(networks, (robust, weighted, linear), strict=True)
    }
    advantage = robust[:, best["doubly_robust"]] - q_best[:, 0]
    advantage_z = advantage.mean() / (standard_error(advantage, checking.series, checking.time)[0] + 1e-300)
    # A user who asks for the linear class, or for a policy from scratch, gets it.
    wins = advantage_z > _WIN or settings.start == "scratch" or settings.kind == "linear"
    selection = Selection(
        chosen="doubly_robust" if wins else "q_best",
        advantage_z=advantage_z,
        markup=markups[flat.mean(axis=0).argmax()],
        markup_on_cost=on_cost,
    )
    return Candidates(selection, {name: net.variant(best[name]) for name, net in networks.items()}, naive)


def priced_sample(pricer: Pricer, rows: Occasions, among: np.ndarray, seed: int) -> np.ndarray:
    """Positions of rows to train or validate on: those that are not held, if there are enough."""
    priced = among & (pricer.at(rows).hold == 0)
    positions = np.flatnonzero(priced if priced.sum() >= 10 else among)
    return np.sort(np.random.default_rng(seed).permutation(positions)[:TRAINING_ROWS])
