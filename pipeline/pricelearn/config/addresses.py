"""Paths and URLs as a configuration gives them.

`env:NAME` stands for a variable's value. It is looked up only to open it, so no output can hold that value.
"""

import os
import re
from collections.abc import Callable
from urllib.parse import quote, unquote

from pricelearn.errors import InputError
from pricelearn.redaction import secret_words

VARIABLE = "env:"
_SQLITE = re.compile(r"(?P<scheme>sqlite[+\w]*:///)(?P<file>[^?]+).*")


def resolved(address: str) -> str:
    """What to open. `env:NAME/costs.csv` is a file in the folder that the variable names."""
    if not address.startswith(VARIABLE):
        return address
    name, slash, below = address.removeprefix(VARIABLE).partition("/")
    if not (value := os.environ.get(name, "").strip()):
        raise InputError(f"`{address}` needs the environment variable {name}. Set it to the path or URL.")
    return value + slash + below


def local_path(address: str) -> str | None:
    """The address if it is a path, or the file that a SQLite URL names."""
    if url := _SQLITE.fullmatch(address):
        return unquote(url["file"])
    return None if "://" in address or address.startswith(VARIABLE) else address


def relocated(address: str, move: Callable[[str], str]) -> str:
    """With `move` applied to its local path, if it has one."""
    if not (path := local_path(address)):
        return address
    url = _SQLITE.fullmatch(address)
    return url["scheme"] + quote(move(path), safe="/\\: ") if url else move(path)


def cause(error: BaseException, address: str) -> str:
    """A library's error at this address, on one line. Libraries quote addresses, whole or in pieces."""
    text, value = " ".join(str(error).split()), resolved(address)
    if value != address:
        text = re.sub(r"[\w+]+://[^\s'\"]+", lambda _: address, text)
        text = text.replace(value.rpartition("://")[2], address)
    hidden = secret_words(value)
    return re.sub(r"\w+", lambda word: "***" if word[0] in hidden else word[0], text).rstrip(".")
