"""Fit all members of a model by penalised likelihood, stopping when out-of-fold loss stops improving."""

import copy
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from pricelearn.features.occasions import take
from pricelearn.networks.adam import Adam
from pricelearn.networks.members import Model
from pricelearn.networks.prior import Prior
from pricelearn.networks.stack import tensor
from pricelearn.parallel import CHUNK, map_threads

_CHECK_EVERY = 25  # steps; twice as many where a check reads the full sample
_WARM_UP = 100  # steps before the priors have settled, when a low loss is only luck
_PATIENCE = 4  # checks without a gain; half as many where a check comes after several passes
_GAIN, _TOTAL_GAIN = 2e-4, 2.5  # in mean and in total log-likelihood; less than either is noise
_CHECKED_ROWS = 30_000
_SHARD = 2048  # rows for one thread
_BATCHES_A_PASS, _BATCH_LIMITS = 128, (512, 4096)
_LINEAR_RATE, _PERCEPTRON_RATE = 0.05, 0.025  # the linear part should explain what it can first
_HALF_RATE_STEP = 100
_PRIOR_EVERY = 5  # steps between estimates of the priors


class Examples(NamedTuple):
    inputs: np.ndarray
    codes: np.ndarray
    fold: np.ndarray
    weight: np.ndarray
    targets: list[np.ndarray]  # passed, row for row, to the model's `loss`


def train(model: Model, examples: Examples, seed: int, max_steps: int) -> None:
    """Train `model` in place, by its `loss(heads, *targets)` of shape (rows, folds).

    It takes `model.spec.steps` steps. Where those are not given, it keeps its best step, and records that.
    """
    spec, rng, rows = model.spec, np.random.default_rng(seed), len(examples.fold)
    checked = np.sort(rng.permutation(rows)[:_CHECKED_ROWS])
    model.stack.randomise(seed)
    descent = _Descent(model, _Objective(examples, spec.folds), rng)
    if spec.steps:
        descent.advance(spec.steps[0])
        best = descent.smoothed
    else:
        best, steps = _stop_early(descent, checked, max_steps)
        spec.steps = [steps]
    model.load_state_dict(best.state_dict())
    model.requires_grad_(False)


def batches(rows: int, size: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Positions of rows, pass after shuffled pass."""
    while True:
        yield from rng.permutation(rows)[: rows - rows % size].reshape(-1, size)


def _stop_early(descent: "_Descent", checked: np.ndarray, max_steps: int) -> tuple[Model, int]:
    """The model whose out-of-fold loss on the `checked` rows was lowest, and its step."""
    rows = len(descent.objective.examples.fold)
    interval = 2 * _CHECK_EVERY if rows > _CHECKED_ROWS else _CHECK_EVERY
    patience = _PATIENCE // 2 if _CHECK_EVERY * descent.size > 2 * rows else _PATIENCE
    least_gain = max(_GAIN, _TOTAL_GAIN / len(checked))
    best, lowest, stale = (copy.deepcopy(descent.smoothed), 0), np.inf, 0
    for step in range(_WARM_UP, max_steps + 1, interval):
        descent.advance(step)
        loss = descent.objective.held_back_loss(descent.smoothed, checked)
        stale = 0 if loss < lowest - least_gain else stale + 1
        if loss < lowest:
            best, lowest = (copy.deepcopy(descent.smoothed), step), loss
        if stale >= patience:
            break
    return best


class _Descent:
    """Adam under the priors, with a running average of the weights, which is what gets kept."""

    def __init__(self, model: Model, objective: "_Objective", rng: np.random.Generator) -> None:
        self.model, self.objective, self.smoothed = model, objective, copy.deepcopy(model)
        rows = len(objective.examples.fold)
        self.size = min(rows, int(np.clip(2 ** round(np.log2(rows / _BATCHES_A_PASS)), *_BATCH_LIMITS)))
        self.batches, self.step = batches(rows, self.size, rng), 0
        slow = [*model.stack.perceptron(), *model.stack.offsets]
        fast = [each for each in model.parameters() if each not in set(slow)]
        self.optimisers = Adam(slow, _PERCEPTRON_RATE), Adam(fast, _LINEAR_RATE)
        self.prior = Prior(model.stack, objective.counts(model.spec.sizes), objective.rows)
        self.information = torch.zeros(())

    def advance(self, last: int) -> None:
        """Take every step up to the `last`."""
        for step in range(self.step + 1, last + 1):
            gradients, information = self.objective.gradients(self.model, next(self.batches))
            self.information = self.information.lerp(information, max(1 / _PRIOR_EVERY, 1 / step))
            self.prior.add_gradients(gradients)
            for optimiser in self.optimisers:
                optimiser.step(gradients, 1 / (1 + step / _HALF_RATE_STEP))
            newest = max(0.02, 6 / (step + 5))  # averages the last sixth of the steps, and at most 50
            with torch.no_grad():
                torch._foreach_lerp_(list(self.smoothed.parameters()), tuple(self.model.parameters()), newest)
            if step >= _WARM_UP / 4 and step % _PRIOR_EVERY == 0:
                self.prior.update(self.smoothed.stack, self.information)
        self.step = last


class _Objective:
    def __init__(self, examples: Examples, folds: int) -> None:
        # A model with one fold sees every row, so it leaves out the fold -1.
        self.examples, self.unseen_fold = examples, np.arange(folds) if folds > 1 else np.array([-1])
        self.rows = tensor(np.array([np.sum(examples.fold != fold) for fold in self.unseen_fold]))

    def counts(self, sizes: list[int]) -> Tensor:
        """How often each member sees each category value."""
        table = []
        for fold in self.unseen_fold:
            codes = self.examples.codes[self.examples.fold != fold]
            counts = (np.bincount(code, minlength=size) for code, size in zip(codes.T, sizes, strict=True))
            table.append(np.concatenate([[], *counts]))
        return tensor(np.column_stack(table))

    def gradients(self, model: Model, chosen: np.ndarray) -> tuple[dict[Tensor, Tensor], Tensor]:
        """Gradients of each member's mean loss, and the mean squared score of each of its heads."""
        parameters = list(model.parameters())
        expected = self.rows * len(chosen) / len(self.examples.fold)

        def shard(start: int) -> list[Tensor]:
            heads, loss, unseen = self._loss(model, chosen[start : start + _SHARD])
            total = (torch.where(unseen, 0, loss) / expected).sum()
            scores, *found = torch.autograd.grad(total, [heads, *parameters], materialize_grads=True)
            return [scores.square().sum(0) * expected[:, None], *found]

        totals, *others = map_threads(shard, range(0, len(chosen), _SHARD))
        for other in others:
            torch._foreach_add_(totals, other)
        return dict(zip(parameters, totals[1:], strict=True)), totals[0]

    def held_back_loss(self, model: Model, checked: np.ndarray) -> float:
        @torch.no_grad()
        def chunk(start: int) -> float:
            _, loss, unseen = self._loss(model, checked[start : start + CHUNK])
            return float(loss[unseen].sum())

        return sum(map_threads(chunk, range(0, len(checked), CHUNK))) / len(checked)

    def _loss(self, model: Any, chosen: np.ndarray) -> tuple[Tensor, Tensor, Tensor]:
        inputs, codes, fold, weight, targets = take(self.examples, chosen)
        heads = model(torch.from_numpy(inputs), torch.from_numpy(codes))
        loss = model.loss(heads, *(torch.from_numpy(target)[:, None] for target in targets))
        return heads, loss * tensor(weight)[:, None], torch.from_numpy(fold[:, None] == self.unseen_fold)
