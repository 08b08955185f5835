"""The sizes past which an input is refused, each well above what a sales log needs."""

from pricelearn.errors import InputError

COLUMNS = 2_000
CELL_CHARACTERS = 32_767  # what a spreadsheet's cell holds
CATEGORIES = 1_000_000
ADDED_ROWS = 20_000_000  # for the periods missing from series
WORKBOOK_BYTES = 1 << 30  # unzipped; a sheet is held in memory
WORKBOOK_CELLS = 50_000_000
ROW_GROUP_BYTES = 4 << 30  # the columns read from one Parquet row group, uncompressed
BATCH_TEXT_BYTES = 1 << 30  # one Parquet column in one batch, with its repeated cells written out
EXPANSION = 200  # times the size of a gzipped file
_ALWAYS_EXPANDED_BYTES = 1 << 26


def check(amount: int, limit: int, subject: str, unit: str, mend: str) -> None:
    if amount > limit:
        raise InputError(f"{subject} has {amount:,} {unit}, and the limit is {limit:,}. {mend}")


def check_columns(count: int, name: str) -> None:
    check(count, COLUMNS, name, "columns", "Export only the columns that pricing needs.")


def check_expansion(expanded: int, stored: int, name: str) -> None:
    if expanded > max(_ALWAYS_EXPANDED_BYTES, EXPANSION * stored):
        raise InputError(f"{name} expands past the limit of {EXPANSION} times its size. Unzip it first.")


def long_cell(place: str) -> InputError:
    return InputError(
        f"{place} has a cell longer than the limit of {CELL_CHARACTERS:,} characters. "
        "Shorten it, or look for a quote that is never closed."
    )
