"""Fit all members of a model by penalised likelihood, stopping when out-of-fold loss stops improving."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pricelearn.networks.adam import Adam
from pricelearn.networks.members import Model, Spec
from pricelearn.networks.prior import Prior
from pricelearn.parallel import CHUNK, map_threads

_CHECK_EVERY = 25  # steps; twice as many where a check reads the full sample
_WARM_UP = 100  # steps before the priors have settled, when a low loss is only luck
_PATIENCE = 4  # checks without a gain; half as many where a check comes after several passes
_GAIN, _TOTAL_GAIN = 2e-4, 2.5  # in mean and in total log-likelihood; less than either is noise
_CONTENDING = 0.01  # a variant further than this behind the best is not worth waiting for
_CHECKED_ROWS = 30_000
_SHARD = 2048  # rows for one thread
_BATCHES_A_PASS, _BATCH_LIMITS = 128, (512, 4096)
_LINEAR_RATE, _PERCEPTRON_RATE = 0.05, 0.025  # the linear part should explain what it can first
_HALF_RATE_STEP = 100
_PRIOR_EVERY = 5  # steps between estimates of the priors


@dataclass(frozen=True)
class Examples:
    inputs: np.ndarray
    codes: np.ndarray
    fold: np.ndarray
    weight: np.ndarray
    targets: tuple[np.ndarray, ...]  # passed, row for row, to the model's `loss`


def train(model: Model, examples: Examples, seed: int, max_steps: int) -> None:
    """Train `model` in place, by its `loss(heads, *targets)` of shape (rows, members).

    With several folds each variant keeps its best step. With one, it stops at `model.spec.steps`.
    """
    spec, rng, rows = model.spec, np.random.default_rng(seed), len(examples.fold)
    objective = _Objective(examples, spec)
    model.stack.randomise(seed)
    descent = _Descent(model, objective)
    best = _Best(model, objective, checked=np.sort(rng.permutation(rows)[:_CHECKED_ROWS]))
    size = min(rows, int(np.clip(2 ** round(np.log2(rows / _BATCHES_A_PASS)), *_BATCH_LIMITS)))
    patience = _PATIENCE // 2 if _CHECK_EVERY * size > 2 * rows else _PATIENCE
    steps = range(1, max(best.fixed or [max_steps]) + 1)
    for step, batch in zip(steps, batches(rows, size, rng), strict=False):
        descent.step(step, batch)
        if step >= _WARM_UP and step % best.interval == 0:
            best.check(step, descent.smoothed)
            if best.stale >= patience:
                break
    model.load_state_dict(best.model.state_dict())
    model.requires_grad_(False)
    spec.steps = best.steps


def batches(rows: int, size: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Positions of rows, pass after shuffled pass."""
    while True:
        yield from rng.permutation(rows)[: rows - rows % size].reshape(-1, size)


def step_budget(rows: int) -> int:
    """Enough steps for a small log to converge, and for about three passes over a large one."""
    return int(np.clip(rows / 2500, 600, 2000))


class _Descent:
    """Adam under the priors, with a running average of the weights, which is what gets kept."""

    def __init__(self, model: Model, objective: "_Objective") -> None:
        self.model, self.objective, self.smoothed = model, objective, copy.deepcopy(model)
        self.parameters = list(model.parameters())
        slow = {*model.stack.perceptron(), *model.stack.offsets}
        rates = [_PERCEPTRON_RATE if parameter in slow else _LINEAR_RATE for parameter in self.parameters]
        self.optimiser = Adam(self.parameters, rates)
        self.prior = Prior(model.stack, objective.counts(model.spec.sizes), objective.rows)
        self.information = torch.zeros(())

    def step(self, step: int, batch: np.ndarray) -> None:
        gradients, information = self.objective.gradients(self.model, batch)
        self.information = self.information.lerp(information, max(1 / _PRIOR_EVERY, 1 / step))
        self.prior.add_gradients(gradients)
        slopes = [gradients[parameter] for parameter in self.parameters]
        self.optimiser.step(slopes, 1 / (1 + step / _HALF_RATE_STEP))
        newest = max(0.02, 6 / (step + 5))  # averages the last sixth of the steps, and at most 50
        with torch.no_grad():
            torch._foreach_lerp_(list(self.smoothed.parameters()), tuple(self.parameters), newest)
        if step >= _WARM_UP / 4 and step % _PRIOR_EVERY == 0:
            self.prior.update(self.smoothed.stack, self.information)


class _Best:
    """Each variant's weights at its best check so far, or at the step fixed for it."""

    def __init__(self, model: Model, objective: "_Objective", checked: np.ndarray) -> None:
        spec = model.spec
        self.model, self.objective, self.checked = copy.deepcopy(model), objective, checked
        self.interval = _CHECK_EVERY * (2 if len(objective.examples.fold) > _CHECKED_ROWS else 1)
        self.fixed = spec.steps if spec.folds == 1 else None
        self.lowest, self.steps, self.stale = torch.full((spec.variants,), torch.inf), [0] * spec.variants, 0

    @torch.no_grad()
    def check(self, step: int, model: Model) -> None:
        keep = torch.tensor(self.fixed) > step - self.interval if self.fixed else self._improved(model)
        self.steps = [step if kept else before for kept, before in zip(keep, self.steps, strict=True)]
        members = keep.repeat(model.spec.folds)
        for new, old in zip(model.parameters(), self.model.parameters(), strict=True):
            old[:, members] = new[:, members]

    def _improved(self, model: Model) -> Tensor:
        loss = self.objective.held_back_loss(model, self.checked).view(model.spec.folds, -1).sum(0)
        least = max(_GAIN, _TOTAL_GAIN / len(self.checked))
        gained = (loss < self.lowest - least).any() and loss.min() < self.lowest.min() + _CONTENDING
        self.stale = 0 if gained else self.stale + 1
        improved, self.lowest = loss < self.lowest, torch.fmin(loss, self.lowest)
        return improved


class _Objective:
    def __init__(self, examples: Examples, spec: Spec) -> None:
        # A model with one fold sees every row, so its members leave out the fold -1.
        unseen_fold = torch.arange(spec.folds).repeat_interleave(spec.variants) - int(spec.folds == 1)
        self.examples, self.unseen_fold = examples, unseen_fold
        per_fold = np.bincount(examples.fold, minlength=int(unseen_fold.max()) + 2)
        self.rows = torch.tensor(len(examples.fold) - per_fold[unseen_fold.numpy()], dtype=torch.float32)

    def counts(self, sizes: list[int]) -> Tensor:
        """How often each member sees each category value."""
        codes, fold = self.examples.codes, self.examples.fold
        columns = {
            unseen: [
                np.bincount(code[fold != unseen], minlength=n) for code, n in zip(codes.T, sizes, strict=True)
            ]
            for unseen in set(self.unseen_fold.tolist())
        }
        table = [np.concatenate([[], *columns[unseen]]) for unseen in self.unseen_fold.tolist()]
        return torch.tensor(np.array(table).T, dtype=torch.float32)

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

    def held_back_loss(self, model: Model, checked: np.ndarray) -> Tensor:
        @torch.no_grad()
        def chunk(start: int) -> Tensor:
            _, loss, unseen = self._loss(model, checked[start : start + CHUNK])
            return torch.where(unseen, loss, 0).sum(0)

        return torch.stack(map_threads(chunk, range(0, len(checked), CHUNK))).sum(0) / len(checked)

    def _loss(self, model: Any, chosen: np.ndarray) -> tuple[Tensor, Tensor, Tensor]:
        examples = self.examples
        take: Callable[[np.ndarray], Tensor] = lambda array: torch.from_numpy(array[chosen])  # noqa: E731
        heads = model(take(examples.inputs), take(examples.codes))
        loss = model.loss(heads, *(take(target)[:, None] for target in examples.targets))
        return heads, loss * take(examples.weight)[:, None], take(examples.fold)[:, None] == self.unseen_fold
