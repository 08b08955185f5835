"""A file on any fsspec file system."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from fsspec import AbstractFileSystem

from pricelearn.errors import InputError


@dataclass(frozen=True)
class File:
    system: AbstractFileSystem
    path: str

    @contextmanager
    def open(self) -> Iterator[Any]:
        try:
            with self.system.open(self.path, "rb") as stream:
                yield stream
        except OSError as error:
            cause = error.strerror or str(error).strip()
            raise InputError(f"Cannot read {self.path}: {cause}. Check it, or export it again.") from None

    def start(self, length: int) -> bytes:
        with self.open() as stream:
            return stream.read(length)

    def digest(self) -> bytes:
        with self.open() as stream:
            return hashlib.file_digest(stream, "sha256").digest()
