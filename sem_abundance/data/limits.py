"""Limits far above real use. Past them a file is refused before any long work is done."""

from sem_abundance.errors import DataError

MAX_FILE_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 400_000_000  # the contents of a workbook
MAX_CELLS = 20_000_000  # rows times columns, of the file and of the table made from it
MAX_COLUMNS = 5_000
MAX_YEARS = 5_000  # from the first year to the last
MAX_INDICATORS = 100  # in one model


class Incurable(DataError):
    """A fault that no later row of the file could cure, so that the first rows are enough to refuse it."""


def check_size(name: str, rows: int, columns: int) -> None:
    """Refuse a table with too many columns or cells."""
    if columns > MAX_COLUMNS:
        raise Incurable(
            f"{name} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Keep only the series you need."
        )
    if rows * columns > MAX_CELLS:
        raise Incurable(
            f"{name} has more than the limit of {MAX_CELLS:,} cells. Split it, or clear stray cells far from the table."
        )
