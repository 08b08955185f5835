"""What the fitted models share: a JSON description, tensors, and a member for each fold."""

from collections.abc import Callable
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from pricelearn.features.occasions import Occasions
from pricelearn.networks.stack import Spec, Stack
from pricelearn.parallel import CHUNK, gather, map_threads
from pricelearn.pools import in_chunks

Result = TypeVar("Result")


class Model(nn.Module):
    Spec: ClassVar[type[Spec]]

    def __init__(self, spec: Any, heads: int) -> None:
        super().__init__()
        self.spec, self.stack = spec, Stack(spec, heads)

    def member(self, number: int, **changes: Any) -> Self:
        """A model of that member alone, with these `changes` to its spec."""
        update = {"folds": 1, "variants": 1, **changes}
        model = type(self)(self.spec.model_copy(update=update))  # type: ignore[call-arg]
        model.load_state_dict({name: value[:, [number]] for name, value in self.state_dict().items()})
        return model.requires_grad_(False)

    def for_fold(self, fold: int) -> Self:
        """The member that never saw `fold`. The last fold's saw every row but the held-out ones."""
        return self.member(fold % self.spec.folds)

    def forward(self, inputs: Tensor, codes: Tensor) -> Tensor:
        return self.stack(inputs, codes)

    @torch.no_grad()
    def heads(self, inputs: np.ndarray, codes: np.ndarray) -> Tensor:
        return self(torch.from_numpy(inputs), torch.from_numpy(codes))


def out_of_fold(
    fitted: Any, rows: Occasions, predict: Callable[..., Result], *alongside: np.ndarray
) -> Result:
    """`predict(part, rows, *alongside)` for each row, where `part` is `fitted.for_fold` of the row's fold.

    `predict` gives an array with a line for each row, or a named tuple or dictionary of such results.
    """
    parts = {int(fold): fitted.for_fold(int(fold)) for fold in np.unique(rows.logged.fold)}
    chunks = []
    for fold in parts:
        chunks += in_chunks(np.flatnonzero(rows.logged.fold == fold), CHUNK, rows.block)

    def run(chunk: np.ndarray) -> Result:
        part = parts[int(rows.logged.fold[chunk[0]])]
        return predict(part, rows.take(chunk), *(values[chunk] for values in alongside))

    return gather(map_threads(run, chunks), chunks)
