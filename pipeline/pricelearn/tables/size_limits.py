"""The sizes past which an input would exhaust memory, each well above what a sales log needs."""

from pricelearn.errors import InputError

CATEGORIES = 1_000_000
ADDED_ROWS = 20_000_000  # for the periods missing from series
WORKBOOK_CELLS = 50_000_000


def check(amount: int, limit: int, subject: str, unit: str, mend: str) -> None:
    if amount > limit:
        raise InputError(f"{subject} has {amount:,} {unit}, and the limit is {limit:,}. {mend}")
