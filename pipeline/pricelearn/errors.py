"""The one exception that bad input raises."""


class InputError(ValueError):
    """Bad data or configuration. The message names the cause and the mend; the command exits 2."""
