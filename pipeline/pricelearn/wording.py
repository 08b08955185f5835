"""Results in words, for the terminal and the report alike."""

import math
import os
import shlex
import subprocess
from collections.abc import Mapping
from typing import Any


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


def decision(metrics: Mapping[str, Any]) -> str:
    gain, logged = metrics["gain"], metrics["logged_profit"]
    if metrics["verdict"] == "unidentified":
        return f"Keep your prices: this log cannot tell what a change would do, because {metrics['reason']}."
    share = f", or {gain['estimate'] / logged:+.1%}" if logged > abs(gain["estimate"]) / 10 else ""
    currency = f" {metrics['currency']}" if metrics.get("currency") else ""
    size = (
        f"{amount(gain['estimate'], True)}{currency} per row{share} "
        f"(95% interval {amount(gain['low'], True)} to {amount(gain['high'], True)})"
    )
    if metrics["verdict"] == "adopt":
        return f"Adopt these prices: they would have changed profit by {size}."
    return f"Do not adopt these prices yet, because {metrics['reason']}. The estimated gain is {size}."
