"""The most that a project may hold. Past these, input is more likely mistaken than large."""

from hpi_pipeline.errors import InputError

GIGABYTE = 10**9
MAX_FILE_BYTES = 20 * GIGABYTE  # on disk, and unpacked
MAX_WHOLE_BYTES = GIGABYTE  # of a file that is held in memory whole, such as a workbook
MAX_PACKING = 400  # unpacked size over packed size; tables of sales reach about 20
MAX_SHEET_CELLS = 100_000_000
MAX_LINE_CHARACTERS = 1_000_000
MAX_COLUMNS = 2_000
MAX_AREAS = 10_000  # in a market
MAX_MONTHS = 1_200  # of a market

_SMALL_BYTES = GIGABYTE // 10


def check_size(name: str, size: int, most: int = MAX_FILE_BYTES, packed: int | None = None) -> None:
    """Refuse a file of more than `most` bytes, or one that unpacks to far more than it was."""
    if size > most:
        raise InputError(
            f"{name} {'unpacks to' if packed else 'is'} more than the limit of "
            f"{most / GIGABYTE:g} GB. Split it into several files."
        )
    if packed and size > max(_SMALL_BYTES, MAX_PACKING * packed):
        raise InputError(
            f"{name} unpacks to more than the limit of {MAX_PACKING} times its size, as no real "
            "table does. If it is sound, unpack it yourself."
        )


def check_width(name: str, columns: int) -> None:
    """Refuse a table with too many columns."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{name} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Remove those that you don't need."
        )
