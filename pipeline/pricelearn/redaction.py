"""A URL as it may be shown or stored."""

import re

# A password may hold a slash that was not escaped, but a port is no password.
_LOGIN = re.compile(r"(?<=://)(?:[^/\s?]*|[^/\s:?]*:(?!\d+[/?])\S*?)@")
# Services name their tokens as they please, so the whole query goes. A sentence's punctuation stays.
_QUERY = re.compile(r"""(?:[?#]|&[\w-]+=)\S*[^\s.,:)\]}'"`]""")


def without_secrets(text: str) -> str:
    """`text`, less the login and the query of each URL in it."""
    before, scheme, rest = _LOGIN.sub("", text).partition("://")
    return before + scheme + _QUERY.sub("", rest)
