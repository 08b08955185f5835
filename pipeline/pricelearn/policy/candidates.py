"""Train the candidate policies, and choose between them on validation rows."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from pydantic import BaseModel

from pricelearn.features.occasions import Occasions
from pricelearn.features.partition import TRAIN, VALIDATION
from pricelearn.networks.members import out_of_fold
from pricelearn.policy.basket import balanced_on
from pricelearn.policy.floor import fit_floor
from pricelearn.policy.network import NetworkSpec, PolicyNetwork
from pricelearn.policy.pricer import Choice, Floor, Pricer
from pricelearn.policy.scores import Scores, rule_of_thumb
from pricelearn.policy.training import MAX_WEIGHT, ScoreTable, priced_sample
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

_PENALTIES = (0.3, 0.003)  # one that keeps a network near its start, and one that lets it go
_WIDTHS = (1.0, 2.5)  # times the rule of thumb
_STARTS = (0.15, 0.5, 0.85)  # quantiles of the logged ratios, where other peaks are looked for
_MARKUPS = 16
_WIN = 2.5  # standard errors: one-sided 2.5%, shared among the four challengers


class Selection(BaseModel):
    chosen: str
    markup: float
    markup_on_cost: bool  # else on the reference price
    floor: Floor | None = None
    basket_weight: list[float] | float = 0.0


@dataclass(frozen=True)
class Candidates:
    selection: Selection
    networks: dict[str, PolicyNetwork]

    def prices(self, choice: Choice) -> dict[str, np.ndarray]:
        """Each candidate's prices, after guardrails."""
        rows, selection = choice.rows, self.selection
        prices = {name: network.prices(rows, choice.q_best)[:, 0] for name, network in self.networks.items()}
        prices["q_best"] = choice.q_best
        prices["flat_markup"] = selection.markup * _base(rows, selection.markup_on_cost)
        return {name: choice.allowed(prices[name]) for name in prices}

    def followed_by(self, pricer: Pricer) -> Pricer:
        return replace(
            pricer.weighing(self.selection.basket_weight).under(self.selection.floor),
            network=self.networks.get(self.selection.chosen),
        )


def fit_candidates(
    pricer: Pricer, rows: Occasions, profit: np.ndarray, ratio_spread: float, seed: int
) -> Candidates:
    """`pricer` is cross-fitted; `profit` is the surrogate profit of `rows`. Held-out rows are not used."""
    train, validation = (
        priced_sample(pricer, rows, rows.logged.part == part, seed) for part in (TRAIN, VALIDATION)
    )
    training, checking = rows.take(train), rows.take(validation)
    pricer = balanced_on(pricer, checking, seed)
    weight = pricer.terms.basket_weight
    floor = fit_floor(pricer.for_fold(-1), rows.take(rows.logged.part == VALIDATION), seed)
    pricer = pricer.under(floor)
    networks = _train_networks(pricer, training, profit[train], ratio_spread, seed)
    on_cost = bool((training.unit_cost > 0).all())
    lowest, highest = np.quantile(training.price / _base(training, on_cost), [0.02, 0.98])
    markups = np.linspace(lowest, highest, _MARKUPS)
    values = _validate(pricer, networks, markups, on_cost, checking, profit[validation], ratio_spread)
    best = {name: int(scores.mean(axis=0).argmax()) for name, scores in values.items()}
    advantage = values["doubly_robust"][:, best["doubly_robust"]] - values["q_best"][:, 0]
    advantage_z = advantage.mean() / (standard_error(advantage, checking.series, checking.time)[0] + 1e-300)
    # A user who asks for the linear class, or for a policy from scratch, gets it.
    settings = pricer.terms.guardrails.settings
    wins = advantage_z > _WIN or settings.start == "scratch" or settings.kind == "linear"
    # A network would move away from the floor that was met. One from scratch would not follow the basket.
    binds = (floor and np.any(floor.weight)) or (np.any(weight) and settings.start == "scratch")
    selection = Selection(
        floor=floor,
        basket_weight=weight,
        chosen="doubly_robust" if wins and not binds else "q_best",
        markup=markups[best["flat_markup"]],
        markup_on_cost=on_cost,
    )
    networks = {name: network.variant(best[name]) for name, network in networks.items()}
    return Candidates(selection, networks)


def _base(rows: Occasions, on_cost: bool) -> np.ndarray:
    return rows.unit_cost if on_cost else rows.reference


def _train_networks(
    pricer: Pricer, rows: Occasions, profit: np.ndarray, ratio_spread: float, seed: int
) -> dict[str, PolicyNetwork]:
    """Each class of policy, with a variant for each bandwidth and penalty."""
    settings = pricer.terms.guardrails.settings
    bandwidths = [width * rule_of_thumb(ratio_spread, len(rows)) for width in _WIDTHS]
    if settings.bandwidth:
        bandwidths = [settings.bandwidth * max(float(np.ptp(rows.ratio)), 0.01)]
    variants = list(product(bandwidths, _PENALTIES if settings.penalty is None else [settings.penalty]))
    objective = ScoreTable.tabulate(pricer, rows, bandwidths)
    starts = np.quantile(rows.ratio, _STARTS).tolist()

    def train_class(corrects_q: bool, linear: bool, use_q: bool) -> PolicyNetwork:
        spec = NetworkSpec(
            inputs=rows.inputs.matrix.shape[1],
            sizes=pricer.terms.encoder.sizes,
            hidden=settings.hidden,
            variants=len(variants),
            spread=max(0.01, float(rows.ratio.std())),
            corrects_q=corrects_q,
            linear=linear,
            settings=variants,
            other_starts=[] if linear or settings.start == "scratch" else starts,
        )
        return objective.train(spec, rows, profit, pricer, seed, use_q)

    return {
        "doubly_robust": train_class(settings.start == "q_best", settings.kind == "linear", use_q=True),
        "inverse_propensity": train_class(corrects_q=False, linear=False, use_q=False),
        "linear": train_class(corrects_q=False, linear=True, use_q=True),
    }


def _validate(
    pricer: Pricer,
    networks: dict[str, PolicyNetwork],
    markups: np.ndarray,
    on_cost: bool,
    rows: Occasions,
    profit: np.ndarray,
    ratio_spread: float,
) -> dict[str, np.ndarray]:
    """Each candidate's scores by its own objective, as (rows, variants)."""
    bandwidth = rule_of_thumb(ratio_spread, len(rows))

    def score(fold: Pricer, chunk: Occasions) -> dict[str, Scores]:
        choice = fold.at(chunk)
        prices = {name: network.prices(chunk, choice.q_best) for name, network in networks.items()}
        prices["q_best"] = choice.q_best[:, None]
        prices["flat_markup"] = np.outer(_base(chunk, on_cost), markups)
        allowed = {name: choice.allowed(price) for name, price in prices.items()}
        return {
            name: Scores.at(choice, price, choice.worth(price), bandwidth, MAX_WEIGHT)
            for name, price in allowed.items()
        }

    return {
        name: scores.weighted(profit) if name == "inverse_propensity" else scores.doubly_robust(profit)
        for name, scores in out_of_fold(pricer, rows, score).items()
    }
