"""The sizes past which an input is refused, each well above what a sales log needs."""

from pricelearn.errors import InputError

COLUMNS = 2_000
CELL_CHARACTERS = 32_767  # what a spreadsheet's cell holds
CATEGORIES = 1_000_000
WORKBOOK_BYTES = 1 << 30  # unzipped; a sheet is held in memory
WORKBOOK_CELLS = 50_000_000
ROW_GROUP_BYTES = 4 << 30  # the columns read from one Parquet row group, uncompressed
EXPANSION = 500  # times the size of a compressed text file


def check(amount: int, limit: int, subject: str, unit: str, mend: str) -> None:
    if amount > limit:
        raise InputError(f"{subject} has {amount:,} {unit}, and the limit is {limit:,}. {mend}")


def check_columns(count: int, name: str) -> None:
    check(count, COLUMNS, name, "columns", "Export only the columns that pricing needs.")


def check_cell(characters: int, subject: str) -> None:
    mend = "Shorten it, or look for a quote that is never closed."
    check(characters, CELL_CHARACTERS, subject, "characters in one cell", mend)
