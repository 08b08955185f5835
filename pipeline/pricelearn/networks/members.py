"""What the fitted models share: a JSON description, tensors, and a member for each fold."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Protocol, Self, TypeVar

import numpy as np
import torch
from pydantic import BaseModel, PositiveInt
from torch import Tensor, nn

from pricelearn.features.occasions import Occasions
from pricelearn.networks.stack import Stack
from pricelearn.parallel import CHUNK, gather, map_threads
from pricelearn.pools import in_chunks


class CrossFitted(Protocol):
    def for_fold(self, fold: int) -> Self: ...


Fitted = TypeVar("Fitted", bound=CrossFitted)
Result = TypeVar("Result")


class Spec(BaseModel):
    """A model's shape. Member `fold * variants + variant` never saw the rows of that fold."""

    inputs: int
    sizes: list[int]
    hidden: list[PositiveInt]
    shallow: list[int] = []  # inputs that the perceptron does not see
    most_embedded: int = 300  # larger vocabularies get linear effects only
    folds: PositiveInt = 1
    variants: PositiveInt = 1
    steps: list[int] = []  # the training steps that each variant ended up with


class Model(nn.Module):
    Spec: ClassVar[type[Spec]]

    def __init__(self, spec: Any, heads: int) -> None:
        super().__init__()
        self.spec = spec
        self.members = spec.folds * spec.variants
        self.stack = Stack(
            self.members, spec.inputs, spec.sizes, spec.hidden, heads, spec.shallow, spec.most_embedded
        )

    def subset(self, members: Sequence[int], **changes: Any) -> Self:
        """A one-fold model whose variants are these members."""
        update = {"folds": 1, "variants": len(members), **changes}
        model = type(self)(self.spec.model_copy(update=update))  # type: ignore[call-arg]
        model.load_state_dict({name: value[:, list(members)] for name, value in self.state_dict().items()})
        return model.requires_grad_(False)

    def for_fold(self, fold: int) -> Self:
        """The members that never saw `fold`. The last fold's saw every row but the held-out ones."""
        first = fold % self.spec.folds * self.spec.variants
        return self.subset(range(first, first + self.spec.variants))

    def forward(self, inputs: Tensor, codes: Tensor) -> Tensor:
        return self.stack(inputs, codes)

    @torch.no_grad()
    def heads(self, inputs: np.ndarray, codes: np.ndarray) -> Tensor:
        return self(torch.from_numpy(inputs), torch.from_numpy(codes))


def out_of_fold(
    fitted: Fitted, rows: Occasions, predict: Callable[..., Result], *alongside: np.ndarray
) -> Result:
    """`predict(part, rows, *alongside)` for each row, where `part` is that of `fitted` that never saw it.

    `predict` gives an array with a line for each row, or a named tuple or dictionary of such results.
    """
    parts = {int(fold): fitted.for_fold(int(fold)) for fold in np.unique(rows.logged.fold)}
    chunks = [
        (fold, chunk)
        for fold in parts
        for chunk in in_chunks(np.flatnonzero(rows.logged.fold == fold), CHUNK, rows.block)
    ]

    def run(task: tuple[int, np.ndarray]) -> Result:
        fold, chunk = task
        return predict(parts[fold], rows.take(chunk), *(values[chunk] for values in alongside))

    return gather(map_threads(run, chunks), [chunk for _, chunk in chunks])
