"""A file on any fsspec file system, as bytes or as text."""

import gzip
import hashlib
import io
import json
import shutil
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Self

import fsspec
from fsspec import AbstractFileSystem

from pricelearn.config.addresses import cause, resolved
from pricelearn.errors import InputError
from pricelearn.redaction import without_secrets


@dataclass(frozen=True)
class File:
    system: AbstractFileSystem
    address: str  # may hold a secret, so it is only for opening
    name: str
    keys: dict[str, str | None] = field(default_factory=dict)  # of the partition that it is in

    @classmethod
    def downloaded(cls, url: str) -> Self:
        """Readers go back and forth in a file, which a web server need not allow."""
        from aiohttp import ClientTimeout

        folder = tempfile.mkdtemp()
        file = cls(fsspec.filesystem("file"), f"{folder}/download", without_secrets(url))
        weakref.finalize(file, shutil.rmtree, folder)
        patience = ClientTimeout(sock_connect=30, sock_read=300)  # and no limit on a long download
        fsspec.filesystem("http", client_kwargs={"timeout": patience}).get_file(resolved(url), file.address)
        return file

    @contextmanager
    def open(self) -> Iterator[Any]:
        try:
            with self.system.open(self.address, "rb") as stream:
                yield stream
        except (EOFError, zlib.error):
            raise InputError(f"{self.name} is cut short or damaged. Copy it again.") from None
        except OSError as error:
            found = error.strerror or cause(error, self.name)
            raise InputError(f"Cannot read {self.name}: {found}. Check it, or export it again.") from None

    def start(self, length: int) -> bytes:
        with self.open() as stream:
            return stream.read(length)

    def digest(self) -> bytes:
        with self.open() as stream:
            return hashlib.file_digest(stream, "sha256").digest()

    @contextmanager
    def text(self, encoding: str | None = None) -> Iterator[io.TextIOWrapper]:
        """Unzipped. With no `encoding` it is UTF-8, or UTF-16 if its first bytes say so."""
        with self.open() as stream:
            content = gzip.GzipFile(fileobj=stream) if stream.read(2) == b"\x1f\x8b" else stream
            stream.seek(0)
            encoding = encoding or json.detect_encoding(content.read(4))
            content.seek(0)
            try:
                yield io.TextIOWrapper(content, encoding, newline="")
            except UnicodeDecodeError as error:
                near = error.object[max(0, error.start - 20) : error.end + 20].decode(encoding, "replace")
                raise InputError(
                    f"{self.name} is not all in {encoding}: see {near!r}. Save it as UTF-8, or set "
                    "`input.encoding` to its code page, such as `cp1252` (Western European) or `cp1250`."
                ) from None

    def is_unicode(self) -> bool:
        with self.text() as text:
            try:
                while text.read(1 << 20):
                    pass
            except UnicodeDecodeError:
                return False
        return True
