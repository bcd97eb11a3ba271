"""What a table is: the one description behind its types, comments, checks and exports."""

from dataclasses import dataclass
from typing import Literal

ColumnType = Literal["VARCHAR", "DOUBLE", "BIGINT", "BOOLEAN", "DATE", "BLOB"]


@dataclass(frozen=True)
class Column:
    """A column. Unless it is `optional`, a missing value in it blocks the release."""

    name: str
    type: ColumnType
    description: str
    optional: bool = False


@dataclass(frozen=True)
class Table:
    """A table of a release, or of the work that leads to one.

    `kept` says how far it goes: no further than the work files, into the release's database, or
    also into its CSV and Parquet files. With `extra_columns`, which describes them, it may hold
    columns that the user named.

    With `revised_by`, its `value` is tracked for revisions. That lists the settings, or whole
    sections of them, whose change can explain a revision.
    """

    name: str
    description: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    kept: Literal["work", "database", "exported"] = "exported"
    extra_columns: str | None = None
    revised_by: tuple[str, ...] = ()


def estimate(of: str, prefix: str = "", optional: bool = False) -> tuple[Column, Column, Column]:
    """Return the columns `value`, `lower` and `upper`; or `x`, `x_lower` and `x_upper`."""
    value, lead = (prefix, f"{prefix}_") if prefix else ("value", "")
    return (
        Column(value, "DOUBLE", of, optional),
        Column(f"{lead}lower", "DOUBLE", f"Lower end of the interval of {value}.", optional),
        Column(f"{lead}upper", "DOUBLE", f"Upper end of the interval of {value}.", optional),
    )


MARKET = Column("market", "VARCHAR", "The market: a city or county that is fitted by itself.")
AREA = Column("area", "VARCHAR", "The area within its market, such as a census tract.")
MONTH = Column("month", "DATE", "The month, as its first day.")
QUARTER = Column("quarter", "DATE", "The quarter, as its first day.")
SERIES = Column("series", "VARCHAR", "The name of the series.")
REGION = Column("region", "VARCHAR", "The region that the series describes, or the market.")

INDEX_SETTINGS = (
    "sales",
    "screening",
    "tract_index",
    "release.base_year",
    "release.seed",
    "release.days_after_quarter",
)
SERIES_SETTINGS = (*INDEX_SETTINGS, "series", "market_series", "aggregates")
