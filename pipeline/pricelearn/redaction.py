"""A URL as it may be shown or stored."""

import re
from urllib.parse import unquote

# A password may hold a slash, a space or an @ that was not escaped, but a port is no password.
_LOGIN = re.compile(r"(?<=://)(?:[^/\s:?]*:(?!\d+[/?]|\d*\W*\s).*?@)?(?:[^/\s?]*@)?")
# Services name their tokens as they please, so the whole query goes. A sentence's punctuation stays.
_QUERY = re.compile(r"""(?:[?#]|[&;][\w-]+=)\S*[^\s.,:)\]}'"`]""")


def without_secrets(text: str) -> str:
    """`text`, less the login and the query of each URL in it."""
    before, scheme, rest = _LOGIN.sub("", text).partition("://")
    return before + scheme + _QUERY.sub("", rest)


def secret_words(url: str) -> set[str]:
    """The words of its login, and of its query's values. Shorter ones are in any sentence."""
    word = re.compile(r"\w{4,}\b(?!=[^=&])")
    return {*word.findall(url), *word.findall(unquote(url))} - {*word.findall(without_secrets(url))}
