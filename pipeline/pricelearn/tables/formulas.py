"""The apostrophe that keeps a spreadsheet from running a CSV cell as a formula."""

import pyarrow as pa
import pyarrow.compute as pc

from pricelearn.tables.arrays import matching

# A cell that already looks protected gains an apostrophe too, so that `unprotect` undoes `protect`.
_FORMULA = r"'*(?:[\t\r]|\s*[=+\-@\x{ff1d}\x{ff0b}\x{ff0d}\x{ff20}])"
_SIGNED_NUMBER = r"^\s*[+-][\p{Sc} ]*[\d.,]*\d(?:[eE][+-]?\d+)?[\p{Sc}% ]*$"


def protect(text: pa.Array) -> pa.Array:
    risky = matching(text, f"^{_FORMULA}") & ~matching(text, _SIGNED_NUMBER)
    return pc.if_else(risky, pc.utf8_replace_slice(text, 0, 0, "'"), text)


def unprotect(text: pa.Array) -> pa.Array:
    if not pc.any(pc.starts_with(text, "'")).as_py():
        return text
    return pc.if_else(matching(text, f"^'{_FORMULA}"), pc.utf8_slice_codeunits(text, 1), text)
