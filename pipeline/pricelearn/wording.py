"""Results in words, for the terminal and the report alike."""

import math
import os
import shlex
import subprocess
from collections.abc import Mapping


def amount(value: float, signed: bool = False) -> str:
    """Cents, or for an amount below 1, about three significant figures."""
    size = abs(value)
    decimals = 0 if size >= 1000 else 2 if size >= 1 or size < 1e-9 else 2 - math.floor(math.log10(size))
    text = f"{value:{'+' if signed else ''}z,.{decimals}f}"
    return text.removesuffix("0") if decimals == 3 else text


def money(value: float, decimals: int, signed: bool = False) -> str:
    """To the `decimals` of the log's prices. A large total is a forecast, whose cents would mean nothing."""
    places = 0 if abs(value) >= 1000 else decimals
    return f"{value:{'+' if signed else ''}z,.{places}f}"


def percent(share: float) -> str:
    return f"{share:+z.1%}"


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def pasteable(*words: object) -> str:
    """A command, in backticks, quoted for this system's shell."""
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return f"`{join([str(word) for word in words])}`"


def per_row(gain: Mapping[str, float], currency: str | None = None, remark: str = "") -> str:
    estimate, low, high = (amount(gain[end], True) for end in ("estimate", "low", "high"))
    return f"{estimate}{f' {currency}' if currency else ''} per row{remark} (95% interval {low} to {high})"
