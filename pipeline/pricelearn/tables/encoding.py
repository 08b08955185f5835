"""Which character encoding a text file is in."""

import codecs
import re
from collections.abc import Iterable
from itertools import chain

from charset_normalizer import from_bytes

from pricelearn.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [*(f"cp125{digit}" for digit in range(8)), "cp874", "cp932", "gb18030", "cp949", "cp950"]
_WESTERN_ALPHABETS = ("àâäæçéèêëîïôöœùûüÿ", "äöüßé", "áéíóúüñ", "àáâãçéêíóôõú", "àçèéìíïòóùú", "åäöæøé")
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19]")
_SAMPLE_WORDS = 2_000


def detect_encoding(chunks: Iterable[bytes], name: str, setting: str | None) -> str:
    """A byte-order mark decides, then valid UTF-8, then the setting, then the look of the words.

    Each chunk must end at the end of a line.
    """
    chunks = iter(chunks)
    first = next(chunks, b"")
    for mark, encoding in _MARKS.items():
        if first.startswith(mark):
            return encoding
    head = first[:1000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 3:
            return encoding
    if len(_BINARY.findall(head)) > 0.05 * len(head) and not setting:
        raise InputError(f"{name} is not a table that can be read. Export it as Parquet, CSV or xlsx.")
    words: list[bytes] = []
    line, bad_line = 1, 0
    for chunk in chain([first], chunks):
        if not chunk.isascii():
            if not bad_line and (position := _first_error(chunk)) is not None:
                bad_line = line + chunk.count(b"\n", 0, position)
                words = words[: _SAMPLE_WORDS // 2] + _words(chunk[chunk.rfind(b"\n", 0, position) + 1 :])
                words += _words(chunk[:position])
            elif len(words) < _SAMPLE_WORDS:
                words += _words(chunk)
        if bad_line and len(words) >= _SAMPLE_WORDS:
            break
        line += chunk.count(b"\n")
    return (setting or _code_page(words, name, bad_line)) if bad_line else "utf-8-sig"


def _first_error(content: bytes) -> int | None:
    try:
        content.decode()
    except UnicodeDecodeError as error:
        return error.start
    return None


def _words(content: bytes) -> list[bytes]:
    """Some of the cells that hold more than ASCII."""
    lines = (line for line in content.splitlines() if not line.isascii())
    words: list[bytes] = []
    for line in lines:
        words += (cell[:200] for cell in re.split(rb'[,;\t"]', line) if not cell.isascii())
        if len(words) >= _SAMPLE_WORDS:
            break
    return words


def _code_page(words: list[bytes], name: str, bad_line: int) -> str:
    if sum(_first_error(word) is None for word in words) > len(words) / 4:
        raise InputError(
            f"{name} is UTF-8 in part, but line {bad_line:,} is in another encoding. Save it again as UTF-8."
        )
    sample = b" ".join(words)
    # Detectors cannot tell Western from Central European text by a few names, so alphabets come first.
    if _looks_western(sample.decode("cp1252", "replace")):
        return "cp1252"
    ranked = [match for match in from_bytes(sample, cp_isolation=_CODE_PAGES) if match.chaos < 0.1]
    if ranked and ranked[0].encoding != "cp1252" and ranked[0].coherence > 0:
        best, *others = ranked
        if all(best.coherence > other.coherence for other in others):
            return best.encoding
    readings = [f"{match.encoding} ({words[0].decode(match.encoding, 'replace')!r})" for match in ranked[:3]]
    raise InputError(
        f"{name} is not UTF-8 (see line {bad_line:,}), and its code page is unclear. Save it as UTF-8, or "
        f"set `input.encoding`, for example to {' or '.join(readings) or 'cp1250, cp1252 or cp850'}."
    )


def _looks_western(text: str) -> bool:
    """Whether nearly every word could be of one Western European language, or is a symbol."""
    words = re.findall(r"[^\x00-@\[-`{-\x7f\xa0]+", re.sub("[\u2018\u2019“”\u2013—«»®™°ºª²…\xb4]", " ", text))
    foreign = [word for word in words if not word.isascii()]
    return sum(not _western_word(word) for word in foreign) <= len(foreign) / 50


def _western_word(word: str) -> bool:
    accents = {letter for letter in word.lower() if not letter.isascii()}
    if re.fullmatch(r"[A-Z]{0,3}[€£¥¢]|[§©±·¼½¾\xd7•]|µ[a-z]|[¡¿][A-Z].*", word):
        return True
    if re.search(r"[^\x00-\x7f]{4}|^[^\x00-\x7f]{2,}$", word):
        return False
    return any(accents <= set(alphabet) for alphabet in _WESTERN_ALPHABETS)
