"""Fit all members of a model by penalised likelihood, stopping when out-of-fold loss stops improving."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from pricelearn.networks.adam import Adam
from pricelearn.networks.model import Model
from pricelearn.networks.prior import Prior
from pricelearn.parallel import CHUNK, map_threads

_CHECK_EVERY = 25
_WARM_UP = 200  # steps before the priors have settled, when a low loss is only luck
_PATIENCE = 4  # checks without a gain
_GAIN = 2e-4  # in mean log-likelihood
_CHECKED_ROWS = 30_000
_SHARD = 2048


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
    spec, rng = model.spec, np.random.default_rng(seed)
    rows = len(examples.fold)
    batch = min(rows, int(np.clip(2 ** round(np.log2(rows / 64)), 512, 8192)))
    unseen_fold = torch.arange(spec.folds).repeat_interleave(spec.variants) - (spec.folds == 1) * 1
    objective = _Objective(examples, unseen_fold)
    model.stack.randomise(seed)
    smoothed, best = copy.deepcopy(model), copy.deepcopy(model)
    parameters = list(model.parameters())
    slow = {*model.stack.perceptron(), *model.stack.offsets}
    optimiser = Adam(parameters, [0.015 if parameter in slow else 0.03 for parameter in parameters])
    prior = Prior(model.stack, objective.counts(spec.sizes), objective.rows)
    checked = np.sort(rng.permutation(rows)[:_CHECKED_ROWS])
    interval = _CHECK_EVERY * (2 if rows > _CHECKED_ROWS else 1)
    fixed = spec.steps if spec.folds == 1 else None
    lowest, steps, stale = torch.full((spec.variants,), torch.inf), [0] * spec.variants, 0
    information = torch.zeros(())
    order = np.empty(0, dtype=int)
    for step in range(1, (max(fixed) if fixed else max_steps) + 1):
        if len(order) < batch:
            order = rng.permutation(rows)
        chosen, order = order[:batch], order[batch:]
        gradients, observed = objective.gradients(model, chosen)
        information = information.lerp(observed, max(0.1, 1 / step))
        prior.add_gradients(gradients)
        optimiser.step([gradients[parameter] for parameter in parameters], 1 / (1 + step / 200))
        with torch.no_grad():
            torch._foreach_lerp_(list(smoothed.parameters()), tuple(parameters), max(0.02, 6 / (step + 5)))
        if step >= _WARM_UP / 4 and step % 10 == 0:
            prior.update(smoothed.stack, information)
        if step % interval or step < _WARM_UP:
            continue
        if fixed:
            keep = torch.tensor(fixed) > step - interval
        else:
            loss = objective.held_back_loss(smoothed, checked).view(spec.folds, -1).sum(0)
            stale = 0 if (loss < lowest - _GAIN).any() and loss.min() < lowest.min() + 0.01 else stale + 1
            keep, lowest = loss < lowest, torch.fmin(loss, lowest)
        steps = [step if kept else before for kept, before in zip(keep, steps, strict=True)]
        _copy_members(smoothed, best, keep.repeat(spec.folds))
        if stale >= _PATIENCE:
            break
    model.load_state_dict(best.state_dict())
    model.requires_grad_(False)
    spec.steps = steps


def step_budget(rows: int) -> int:
    """Enough steps for a small log to converge, and for about three passes over a large one."""
    return int(np.clip(rows / 2500, 600, 2000))


class _Objective:
    def __init__(self, examples: Examples, unseen_fold: Tensor) -> None:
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
        heads = model.stack(take(examples.inputs), take(examples.codes))
        loss = model.loss(heads, *(take(target)[:, None] for target in examples.targets))
        return heads, loss * take(examples.weight)[:, None], take(examples.fold)[:, None] == self.unseen_fold


@torch.no_grad()
def _copy_members(source: Model, target: Model, members: Tensor) -> None:
    for new, old in zip(source.parameters(), target.parameters(), strict=True):
        old[:, members] = new[:, members]
