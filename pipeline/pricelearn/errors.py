"""The one exception that bad input raises."""

from pricelearn.redaction import without_secrets


class InputError(ValueError):
    """Bad data or configuration. The message names the cause and the mend; the command exits 2."""

    def __init__(self, message: str, *details: object) -> None:
        super().__init__(without_secrets(message), *details)
