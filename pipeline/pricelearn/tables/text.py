"""A column as its distinct texts, so that each is parsed once."""

import unicodedata
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pricelearn.tables.arrays import TEXT, is_number, matching, to_text
from pricelearn.tables.written_numbers import CURRENCY

_INVISIBLE = r"[\p{Z}\p{Cc}\p{Cf}]"
_NO_VALUE = r"(?i)^(?:|na|n/a|n\.a\.|nan|nat|null|none|<na>|\\n|#n/a|#nv|#div/0!|[-\x{2013}\x{2014}]+|[.?])$"
# What databases write for a date that never comes.
_NO_DATE = r"^(?:(?:[29]999|1900|1899|000[01])-\d\d-\d\d|\d+[-/.]\d+[-/.](?:[29]999|1900)|99991231)(?:[ T]|$)"


@dataclass(frozen=True)
class Cells:
    distinct: pa.Array  # trimmed text, never null
    codes: np.ndarray  # each row's position in `distinct`

    @classmethod
    def of(cls, array: pa.Array) -> "Cells":
        encoded = (array if is_number(array.type) else to_text(array)).dictionary_encode("encode")
        text = to_text(encoded.dictionary).fill_null("")
        # Arrow writes a barcode that was stored as a float as 4.006381333931e+12.
        if pa.types.is_floating(array.type) and matching(text, r"e\+").any():
            cells = text.to_pylist()
            text = pa.array((f"{Decimal(cell):f}" if "e+" in cell else cell for cell in cells), TEXT)
        if not matching(text, r"^(?:[!-<>-~](?:[ -~]*[!-~])?)?$").all():
            text = pc.replace_substring_regex(text, f"^{_INVISIBLE}+|{_INVISIBLE}+$", "")
            # Exports write ="007" to keep a spreadsheet from dropping the zeros.
            text = pc.replace_substring_regex(text, r'^="([^"]*)"$', r"\1")
        return cls(text, encoded.indices.to_numpy())

    def blank(self) -> np.ndarray:
        """For each distinct text, whether it stands for a missing number or date."""
        return matching(self.distinct, f"{_NO_VALUE}|{_NO_DATE}")

    def counts(self) -> np.ndarray:
        """How many rows hold each distinct text, with none counted for the blank ones."""
        return np.bincount(self.codes, minlength=len(self.distinct)) * ~self.blank()

    def mostly(self, fitting: np.ndarray) -> bool:
        """Whether nine in ten of the filled rows hold one of the `fitting` distinct texts."""
        counts = self.counts()
        return bool(counts[fitting].sum() >= 0.9 * counts.sum() > 0)

    def signs(self) -> list[str]:
        """The currency signs and codes beside its numbers."""
        amounts = self.distinct.filter(matching(self.distinct, r"\d"))
        return pc.unique(pc.extract_regex(amounts, f"(?P<sign>{CURRENCY})").drop_null().field(0)).to_pylist()

    def as_codes(self) -> pa.Array:
        """Each row as a category's name: 7, 7.0 and "7" agree, 007 stays, and only empty is missing."""
        names = pc.replace_substring_regex(self.distinct, r"^(-?(?:0|[1-9]\d*))\.0+$", r"\1")
        if not pc.all(pc.string_is_ascii(names)).as_py():
            spaced = (name.replace("\xa0", " ") for name in names.to_pylist())
            names = pa.array((unicodedata.normalize("NFC", name) for name in spaced), TEXT)
        return pc.if_else(pc.equal(names, ""), None, names).take(self.codes)


def readable(readings: dict[str, np.ndarray]) -> np.ndarray:
    """For each cell, whether some notation reads it."""
    return np.any([pd.notna(values) for values in readings.values()], axis=0)
