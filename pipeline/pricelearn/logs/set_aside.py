"""Why rows are set aside, and the user's own rules for it, such as leaving out cancelled orders."""

import re

import numpy as np
import pandas as pd

from pricelearn.config.data import Input
from pricelearn.tables import Table
from pricelearn.tables.names import find_column
from pricelearn.tables.values import Parser

LEFT_OUT = "left out, "  # starts the reason of a row that is set aside on purpose, and not for a fault


class Reasons:
    """Each row's `text` is empty while it is usable. The first reason stands."""

    def __init__(self, text: pd.Series) -> None:
        self.text = text
        self.usable = (text == "").to_numpy().copy()

    def reject(self, rows: np.ndarray | pd.Series, why: str) -> None:
        if (chosen := self.usable & np.asarray(rows)).any():
            self.text[chosen] = why
            self.usable &= ~chosen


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
        self._parser = Parser(table)
        self._last = pd.DataFrame()  # the previous batch's last line, whose order may go on

    def reasons(self, raw: pd.DataFrame) -> Reasons:
        """For the table's next batch."""
        text = pd.DataFrame({name: self._parser.codes(raw[name]) for name in self.columns})
        if self._order:
            lines = pd.concat([self._last, text], ignore_index=True)
            lines = lines.fillna(lines.groupby(self._order).ffill())
            text, self._last = lines[len(self._last) :], lines[-1:]
        reasons = Reasons(pd.Series("", raw.index, dtype="str"))
        for key, column, values in self._rules:
            listed = text[column].fillna("").str.contains(_pattern(values))
            reasons.reject(listed == (key == "drop_rows"), f"{LEFT_OUT}by `{column}` in `input.{key}`")
        return reasons


def _pattern(values: list[str]) -> str:
    """In any case. A star stands for any text, and alone for any cell that is not empty."""
    forms = (".+" if value == "*" else ".*".join(map(re.escape, value.split("*"))) for value in values)
    return f"(?is)^(?:{'|'.join(forms)})$"
