"""What out-of-fold likelihood says of a demand model: which variants to use, and what it lacks."""

from itertools import product
from typing import NamedTuple

import numpy as np
import torch
from scipy import special

from pricelearn.features.occasions import Occasions
from pricelearn.networks.model import out_of_fold
from pricelearn.networks.stack import tensor
from pricelearn.outcome.demand import DemandModel, DemandSpec, Law
from pricelearn.outcome.thresholds import cliffs_passed

SCORED_ROWS = 30_000
DROP_PENALTY = 5.0  # in log-likelihood: a drop moves prices most, so it needs evidence
_LEAST_BLEND = 0.15  # a variant with less weight is not worth its time in pricing
_BINS = 24
_MISFIT_Z = 4.0


class Targets(NamedTuple):
    ratio: np.ndarray
    passed: np.ndarray
    lift: np.ndarray  # these two are added to the log mean and the log shape
    sharpening: np.ndarray
    counts: np.ndarray
    censored: np.ndarray


def targets_of(rows: Occasions, spec: DemandSpec) -> Targets:
    """A row that was out of stock throughout is censored at zero, which says nothing."""
    hours, counts = rows.hours, np.round(rows.sales / spec.unit) * (rows.hours.exposure != 0)
    lift = rows.lift(rows.price) + np.log(hours.on_mean)
    if spec.thresholds:
        lift += spec.thresholds.lift(rows.price)
    passed = cliffs_passed(spec.cliffs, rows.price[:, None], rows.reference)[:, 0]
    numbers = rows.ratio, passed, lift, np.log(hours.on_shape), counts
    return Targets._make(
        [*(part.astype(np.float32) for part in numbers), rows.stockout & ~(hours.exposure > 0)]
    )


class Trial:
    """Each variant's law for some rows, by the members that never saw them."""

    def __init__(self, model: DemandModel, rows: Occasions) -> None:
        def laws(member: DemandModel, chunk: Occasions, *place: np.ndarray) -> dict[str, np.ndarray]:
            ratio, passed = (tensor(part)[:, None] for part in place)
            law = member.law(member.at(chunk).heads, ratio, passed)
            return {name: part.numpy() for name, part in law._asdict().items()}

        ratio, passed, *outcome = targets_of(rows, model.spec)
        self.model, self.rows, self.outcome = model, rows, list(map(torch.from_numpy, outcome))
        self.law = Law(*map(torch.from_numpy, out_of_fold(model, rows, laws, ratio, passed).values()))
        self.losses = (
            model.surprise(self.law, *(part[:, None] for part in self.outcome)).double().sum(0).numpy()
        )
        self.kinked = np.equal(model.spec.curves, "kinked")

    def blend(self) -> float:
        """Set the model's blend, and give its loss."""
        spec, each = self.model.spec, np.eye(len(self.losses))
        first, *others = np.argsort(self.losses)
        # A straight line ends at no demand. As a mere part of a blend, that would pull prices down unearned.
        best = [first, *(variant for variant in others if spec.curves[variant] != "straight")]
        blends = np.array([b for b in product(range(5), repeat=len(best)) if sum(b) == 4]) / 4 @ each[best]
        # A variant that overfits is too sure of itself, yet may help the mean. So the best gives the shape.
        spec.shape_blend = each[first].tolist()
        # Average the blends that fit about equally well.
        evidence = -np.array([self._loss(blend) for blend in blends]) / 2 - DROP_PENALTY * (
            blends @ self.kinked
        )
        blend = special.softmax(evidence) @ blends
        blend[blend < min(_LEAST_BLEND, blend.max())] = 0
        spec.blend = (blend / blend.sum()).tolist()
        spec.rugged = bool(spec.cliffs or blend @ self.kinked)
        return self._loss(blend / blend.sum())

    def scores(self, smooth: bool = False) -> np.ndarray:
        """The slope of each row's log-likelihood in its log mean. If `smooth`, by a curve with no drops."""
        blend = np.array(self.model.spec.blend)
        if smooth and blend @ self.kinked:
            blend = np.eye(len(blend))[np.where(self.kinked, np.inf, self.losses).argmin()]
        law = self._mixed(blend)
        law.log_mean.requires_grad_()
        self.model.surprise(law, *self.outcome).sum().backward()
        return -np.asarray(law.log_mean.grad, dtype=float)

    def misses_a_shape(self) -> bool:
        """Whether the scores differ between bands of price by more than chance."""
        ratio, score = self.rows.ratio, self.scores()
        band = np.unique(
            np.digitize(ratio, np.quantile(ratio, np.arange(1, _BINS) / _BINS)), return_inverse=True
        )[1]
        score -= score.mean()
        statistic = np.sum(np.bincount(band, score) ** 2 / (np.bincount(band, score**2) + 1e-12))
        return bool(special.chdtrc(max(band.max(), 1), statistic) < special.ndtr(-_MISFIT_Z))

    def _mixed(self, blend: np.ndarray) -> Law:
        return Law(self.law.log_mean @ tensor(blend), self.law.log_shape[:, int(self.losses.argmin())])

    def _loss(self, blend: np.ndarray) -> float:
        return float(self.model.surprise(self._mixed(blend), *self.outcome).double().sum())


def stock_forecast(model: DemandModel, rows: Occasions, seed: int) -> tuple[float, float]:
    """A score test of whether demand is higher where stock is higher than the features explain."""
    rows = rows.take(np.isfinite(rows.stock) & (rows.stock > 0))
    if len(rows) < 50 or np.ptp(rows.stock) == 0:
        return 0.0, 0.0
    rows = rows.take(rows.sample(SCORED_ROWS, seed))

    def level(member: DemandModel, chunk: Occasions) -> np.ndarray:
        return member.at(chunk).lifted(np.zeros((len(chunk), 1))).demand(chunk.reference * member.spec.centre)

    score = Trial(model, rows).scores()
    explained = np.column_stack([np.ones(len(rows)), np.log(out_of_fold(model, rows, level)), rows.numeric])
    surprise = np.log(rows.stock) - explained @ np.linalg.lstsq(explained, np.log(rows.stock))[0]
    terms = (score - score.mean()) * surprise
    information = np.square(terms).sum() + 1e-9
    return float(terms.sum() / information), float(terms.sum() / np.sqrt(information))
