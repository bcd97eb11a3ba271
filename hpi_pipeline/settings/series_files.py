"""The keys of a `[[series]]` block that say how its files are read."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hpi_pipeline.settings.layout import Layout, Texts

NO_REGION = "all"

Frequency = Literal[
    "daily", "weekly", "monthly", "quarterly", "half-yearly", "yearly", "two-yearly"
]


def _as_table(given: Any) -> Any:
    names = [given] if isinstance(given, str) else given
    return {str(name): str(name) for name in names} if isinstance(names, list | tuple) else given


class SeriesFiles(Layout):
    """Where a series is in its files."""

    files: Texts = Field(min_length=1)
    """The file or files, which may hold wildcards."""
    period: Texts = Field((), max_length=2)
    """The column of periods; or two, as `["year", "quarter"]`. By default the first column, with
    the second if they are years and their parts."""
    value: str | None = None
    """The column of values. Without it the table is wide: each other column is a region."""
    region_column: str | tuple[str, ...] | None = None
    """The column that names each row's region; or several, as `["county", "state"]`. Without
    `value`, the periods are the headings."""
    regions: Annotated[dict[str, str], BeforeValidator(_as_table)] = Field(default_factory=dict)
    """The regions to keep, as a list; or as `{ Wales = "WW" }`, each with the file's name for it.
    By default, all. The name `""` stands for rows that have none."""
    region: str | None = None
    """The region of a file that has only one. By default `all`."""
    select: dict[str, str] = Field(default_factory=dict)
    """Keep only the rows whose columns hold these texts, as `{ MEASURE = "IDX2015" }`."""
    frequency: Frequency | None = None
    """By default it is read from the periods. Where a file mixes several, the one to keep,
    which is otherwise the finest."""
    fiscal_year_start: Literal[1, 4, 7, 10] | None = None
    """The month in which a year such as `2005-06` or `FY2006` starts. By default April, with a
    warning."""
    zero: Texts = ()
    """Spellings of zero, such as the `"-"` of Destatis."""

    @property
    def region_columns(self) -> tuple[str, ...]:
        given = self.region_column
        return (given,) if isinstance(given, str) else given or ()

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        if self.region_column and self.period and not self.value:
            raise ValueError("A long table needs value, the column of values, with region_column.")
        if self.region and (self.region_column or self.regions):
            raise ValueError("region is for a file of one region. Choose among many with regions.")
        if self.regions and self.value and not self.region_column:
            raise ValueError("Set region_column for a long table, or remove value for a wide one.")
        return self
