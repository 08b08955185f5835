"""The rows that the user leaves out by what a cell says, such as cancelled orders."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pricelearn.config.data import Input
from pricelearn.tables import Table
from pricelearn.tables.arrays import matching, to_arrow
from pricelearn.tables.names import find_column
from pricelearn.tables.text import Cells

LEFT_OUT = "left out, "  # starts the reason of a row that is set aside on purpose, and not for a fault


class Filters:
    def __init__(self, table: Table, settings: Input) -> None:
        def find(name: str, key: str) -> str:
            return find_column(name, table.columns, table.name, f"`input.{key}`")

        self._rules = [
            (key, find(name, key), values)
            for key in ("keep_rows", "drop_rows")
            for name, values in getattr(settings, key).items()
        ]
        self._order = [find(settings.order_column, "order_column")] if settings.order_column else []
        self.columns = [*dict.fromkeys([*(column for _, column, _ in self._rules), *self._order])]
        self._last = pd.DataFrame()  # the previous batch's last line, whose order may go on

    def unwanted(self, raw: pd.DataFrame) -> Iterator[tuple[np.ndarray, str]]:
        """For each rule, which of a batch's rows it leaves out, and the reason."""
        text = pd.DataFrame({name: _text(raw[name]) for name in self.columns})
        if self._order:
            lines = pd.concat([self._last, text], ignore_index=True)
            lines = lines.fillna(lines.groupby(self._order).ffill())
            text, self._last = lines[len(self._last) :], lines[-1:]
        for key, column, values in self._rules:
            listed = matching(to_arrow(text[column].fillna("")), _pattern(values))
            yield listed == (key == "drop_rows"), f"{LEFT_OUT}by `{column}` in `input.{key}`"


def _text(column: pd.Series) -> pd.api.extensions.ExtensionArray:
    return pd.array(Cells.of(to_arrow(column)).as_codes(), dtype="str")


def _pattern(values: list[str]) -> str:
    """In any case. A star stands for any text, and alone for any cell that is not empty."""
    forms = (".+" if value == "*" else ".*".join(map(re.escape, value.split("*"))) for value in values)
    return f"(?is)^(?:{'|'.join(forms)})$"
