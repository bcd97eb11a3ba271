"""The `[official_index]` section."""

from typing import Annotated

from pydantic import AfterValidator, Field

from hpi_pipeline.release_calendar import parse_quarter
from hpi_pipeline.settings.layout import Texts
from hpi_pipeline.settings.section import Section


class Correction(Section):
    """A deliberate revision of final figures. The next release makes it, and no later one again."""

    since: Annotated[str, AfterValidator(lambda text: str(parse_quarter(text)))]
    """The first quarter to estimate afresh, such as `2024Q1`."""
    reason: str = Field(min_length=1)
    """Why, in words for the reader. It is recorded in `revisions`."""


class OfficialIndexSettings(Section):
    """The quarterly index by stratum. With this section, the report and workbook lead with it."""

    strata: Texts = ()
    """Columns of the sales whose values divide each market, such as `["dwelling_type"]`."""
    final_after: int = Field(1, ge=0)
    """How many of the latest quarters are provisional. The others are final."""
    window: int = Field(5, ge=2)
    """The quarters in each regression. A longer window steadies the index of a small market."""
    min_sales: int = Field(10, ge=1)
    """A stratum with fewer sales in a quarter takes the change of comparable ones."""
    weights_file: str | None = None
    """Weights to use in place of last year's value of sales: a table with the columns `weight`,
    `market` or `stratum` or both, and `year` if they vary."""
    corrections: tuple[Correction, ...] = ()
    """Revisions of final figures, as `[[official_index.corrections]]`."""
