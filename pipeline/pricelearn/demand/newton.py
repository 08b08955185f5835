"""One Gauss-Newton step of the demand model's censored likelihood, on its one-step forecast errors."""

from copy import copy
from dataclasses import replace
from itertools import pairwise
from typing import Self

import numpy as np
from scipy import special

from pricelearn.demand.counts import log_likelihood
from pricelearn.demand.memory import HALF_LIVES, RECENT, Recalled, remembered, surprises
from pricelearn.demand.model import DemandModel
from pricelearn.demand.pooling import Posterior, Prior
from pricelearn.demand.scatter import Errors, Noise, Sold
from pricelearn.demand.shared_shocks import Shared, shop_level
from pricelearn.demand.switching import LEAST_SWITCHED, MOST_SWITCHED
from pricelearn.demand.terms import BELIEFS, COMPETING, SHAPES, Belief
from pricelearn.features.occasions import Occasions, take
from pricelearn.features.spillover import Fall
from pricelearn.pools import Pools, in_chunks

_CHUNK = 30_000
_LARGEST_ERROR = 6.0  # times the forecast, and twice this on a deal
_LEAST_DEPARTURE = 0.03
_PRIOR_ROWS = 30  # before a series' scatter counts as its own
_UNCERTAIN = ("slope", "deal", "depth", "cross")


class Newton:
    """The state of a fit. It changes `model` in place."""

    def __init__(
        self, model: DemandModel, rows: Occasions, sold: Sold, bend: Belief, trusted: np.ndarray
    ) -> None:
        self.model, self.rows, self.sold, self.place = model, rows, sold, rows.context.place
        self.beliefs = BELIEFS | {"bend": bend} | (COMPETING if rows.cross else {})
        self.lines = model.timelines(rows)
        self.trusted, self.demand, self.weight = trusted, sold.counts, 1.0 * (sold.tells & trusted)
        self.trees, self.spreads = np.zeros(len(rows)), dict[str, np.ndarray]()
        self.unit, self.steps = model.terms.unit(rows), model.terms.steps
        self.shock = shop_level(rows)[:, : int(model.history and rows.item.max() > 1)]
        self.lay_out()

    def start(self) -> None:
        """Set a new model's level."""
        model, counts = self.model, self.sold.counts
        typical = max(np.exp(np.log(counts + 0.5).mean()) - 0.5, counts.mean() / 3, 1e-3)
        model.level = float(special.logit(counts.mean()) if model.yes_or_no else np.log(typical))

    def lay_out(self) -> None:
        """Make room for the model's terms. A block that is new, or has grown, starts at its prior."""
        model, few = self.model, self.rows.take(slice(1))
        if few.cross and model.terms.kinds:
            few = replace(few, cross=few.cross._replace(alike=few.cross))
        blocks = model.terms.fixed(few, Fall()) | model.terms.priced(few, few.price, np.zeros(1), Fall())
        widths = {name: block.shape[1] for name, block in blocks.items()}
        lives = len(HALF_LIVES) if model.history else 0
        widths |= {"shock": self.shock.shape[1], "bias": 1, "recent": lives, "shared": lives}
        known, parts = np.vstack([model.common, *model.coefficients]), []
        for name, width in widths.items():
            fresh = np.full((1 + len(model.terms.parents), width), self.beliefs[name].mean)
            kept = model.widths.get(name) == width and (name != "steps" or self.steps == model.terms.steps)
            parts.append(known[:, model.block(name)] if kept else fresh)
        model.widths, model.common, model.coefficients = widths, np.hstack(parts)[0], np.hstack(parts)[1:]
        self.steps = model.terms.steps.model_copy(deep=True)

    def forecast(self, refit_noise: bool = False) -> None:
        """Each row's one-step forecast and its error, at the present coefficients."""
        model, rows, sold = self.model, self.rows, self.sold
        self.blocks = model.blocks(model.tie(rows), rows.price) | {"shock": self.shock}
        effect = model.effect(rows, self.blocks)
        scale, told, typical = model.mean(effect), sold.tells & self.trusted, model.noise.shape
        shift, model.memory = model.memory.measured(self.place, self.weight, self.demand, scale, typical)
        model.level, effect = model.level + shift, effect + shift
        shown = self.demand / model.mean(effect)
        self.found, _ = model.memory.recall(self.lines, self.weight, shown, model.size(rows), typical)
        log_mean = effect + model.baseline(self.found, self.trees)
        mean = self.mean = model.mean(log_mean)
        if model.yes_or_no:
            self.errors = Errors((sold.counts - mean) / (mean * (1 - mean)), mean * (1 - mean) * told)
            return
        if refit_noise:
            model.noise = model.noise.fit(sold, mean, rows.deal.on, self.found.doubt)
        shape = model.noise.shapes(log_mean, rows.deal.on, self.found.doubt)
        errors = model.noise.errors(sold, mean, shape)
        demand, weight = model.noise.shown(sold, mean, shape, errors)
        step, information, self.weight = errors.step, errors.information * self.trusted, weight * self.trusted
        self.demand = remembered(demand, np.where(self.found.doubt < 0.5, mean, np.inf))
        step = np.minimum(step, _LARGEST_ERROR * (1 + 1 / mean) * (1 + rows.deal.on))
        # An erratic series counts for less, though not so little that the calm ones speak for it.
        squares, count = (np.bincount(self.place.series, each) for each in (step**2 * information, told))
        scatter = ((squares + _PRIOR_ROWS) / (count + _PRIOR_ROWS)).clip(0.5)
        self.errors = Errors(step, information / np.sqrt(scatter)[self.place.series])

    def step(self, weigh_doubts: bool = True) -> float:
        """Gives the largest move in a price effect or in the weight of recent sales."""
        model, before = self.model, self.model.common
        gram, moment, inflation = self._equations()
        prior = self._prior(weigh_doubts)
        parents = np.array(model.terms.parents)
        several = np.array([[len(set(parents[self.unit])) > 1], [len(np.unique(self.unit)) > 1]])
        several = np.tile(several, len(prior.mean))
        several[1, model.block("cross")] = False  # or a category's items would not add up
        parts = [
            self.spreads.get(name, np.zeros((2, width)))[:, :width] for name, width in model.widths.items()
        ]
        known = np.hstack(parts)
        spreads = np.where(known > 0, known, prior.guess) * (prior.guess > 0) * several
        for _ in range(2):
            self.posterior = found = Posterior(gram, moment, parents, prior, spreads, inflation)
            spreads = found.spreads * several
        self.spreads = {
            name: spreads[:, model.block(name)] for name in model.widths if self.beliefs[name].varies
        }
        model.common, model.coefficients, model.errors = found.log, found.means, found.errors
        for name, limits in SHAPES.items():
            own = model.block(name)
            moved = model.common[own].clip(before[own] - 1, before[own] + 1)
            model.common[own] = model.coefficients[:, own] = moved.clip(*limits)
        most = MOST_SWITCHED * (model.of("cross") > LEAST_SWITCHED)
        for each in (model.common, model.coefficients):
            shock, cross, alike = (each[..., model.block(name)] for name in ("shock", "cross", "alike"))
            shock[:], cross[:] = 0, cross.clip(0, most)
            alike[:] = alike.clip(0, cross)
        return float(np.abs(model.common - before)[model.block("deal").start :].max())

    def fork(self) -> Self:
        """The same fit so far, with a model of its own."""
        other = copy(self)
        other.model = self.model.model_copy(deep=True)
        return other

    def likelihood(self, noise: Noise) -> float:
        """In logs, of the rows that were seen for a whole period."""
        sold = self.sold
        shape = noise.shapes(np.log(self.mean), self.rows.deal.on, self.found.doubt)
        each = log_likelihood(sold.counts, self.mean, shape, sold.censored).clip(-30)
        return float(each[sold.tells & ~(sold.open_share < 1)].sum())

    def by_volume(self) -> np.ndarray:
        size = np.sqrt(self.mean)
        return self.errors.information * size / size.mean()

    def finish(self, seed: int) -> None:
        """Keep draws of the errors in the last step's coefficients."""
        model, items, rows = self.model, self.posterior.items, self.rows
        model.noise = model.noise.selling(self.sold, rows.stock, self.mean, rows.deal.on, self.found.doubt)
        model.varied = [model.block(name).start for name in _UNCERTAIN if model.widths[name]]
        model.draws, model.own_draws = self.posterior.draws(np.array(model.varied), seed)
        cross = model.block("cross")  # no draw may have less switching than none
        model.draws[cross] = model.draws[cross].clip(-model.common[cross, None])
        own = np.flatnonzero(items.own == model.block("slope").start)
        left = items.covariance[:, own, own] / items.variance[own]
        model.own_share = (1 - left[:, 0] if len(own) else np.ones(len(left))).round(3).tolist()

    def _prior(self, weigh_doubts: bool) -> Prior:
        model, by_name = self.model, self.beliefs
        if model.terms.straight:
            slope = max(model.of("slope")[0], 0.1)
            by_name = by_name | {"bend": Belief(1 + slope, slope / 4)}
        beliefs = [by_name[name] for name, width in model.widths.items() for _ in range(width)]
        mean, error, doubtful, sign, varies = np.array(beliefs, dtype=float).T
        depths = self.rows.deal.depth[self.rows.deal.on > 0]
        if len(depths):  # where a deal is plainly more than its cut, the cut may well sell differently too
            block = model.block("depth").start
            error[block] = np.hypot(error[block], model.of("deal")[0] / max(depths.mean(), 0.1)).clip(max=2)
        guess = (varies * model.common) ** 2 + (varies > 0) * _LEAST_DEPARTURE**2
        if weigh_doubts:
            return Prior(mean, error**2, doubtful > 0, sign, guess)
        return Prior(mean, np.where(doubtful, 0, error**2), np.zeros(len(mean), dtype=bool), sign, guess)

    def _equations(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Each unit's normal equations, and how far shocks that items share widen the log's error."""
        model, (lines, width) = self.model, self.model.coefficients.shape
        shared = Shared.of(self.errors, Pools(self.place.item, self.place.period), self.rows.deal.on)
        gram, moment = np.zeros((lines, width, width)), np.zeros((lines, width))
        error, score = shared.whitened(self.errors.step[:, None], slice(None))[:, 0], np.zeros(len(self.rows))
        weights = model.common[-RECENT:] if model.history else np.zeros(RECENT)
        for chunk in in_chunks(np.arange(len(error)), _CHUNK, self.place.item):
            chunk = chunk[np.argsort(self.unit[chunk], kind="stable")]
            found: Recalled = take(self.found, chunk)
            terms = np.hstack([block[chunk] for block in self.blocks.values()])
            terms = surprises(terms, take(self.place, chunk), self.weight[chunk], found, weights)
            terms = shared.whitened(np.hstack([terms, model.remembering(found)], dtype=np.float32), chunk)
            score[chunk] = terms[:, model.block("slope").start] * error[chunk]
            units, starts = np.unique(self.unit[chunk], return_index=True)
            for unit, (start, end) in zip(units, pairwise([*starts, len(chunk)]), strict=True):
                part, left = terms[start:end].astype(float), error[chunk[start:end]]
                gram[unit] += part.T @ part
                moment[unit] += part.T @ left
        moment += (gram @ model.coefficients[..., None])[..., 0]
        score -= score.mean()
        by_period = np.square(np.bincount(self.lines.log.cell, score)).sum()
        by_cell = np.square(np.bincount(shared.cell, score)).sum()
        return gram, moment, max(1.0, by_period / (by_cell + 1e-12))
