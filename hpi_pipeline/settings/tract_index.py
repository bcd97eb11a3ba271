"""The `[tract_index]` section."""

from typing import Literal

from pydantic import Field

from hpi_pipeline.settings.section import Section


class TractIndexSettings(Section):
    """The model of monthly indices by area."""

    hedonics: str | None = None
    """A formula of the features whose effects vary by area, such as `log(floor_area) + baths`."""
    controls: str | None = None
    """A formula of the features whose effects are the same everywhere, such as `bs(age, df=6)`."""
    surface: bool = False
    """Whether to add a smooth effect of location. It needs `longitude` and `latitude`."""
    trend: Literal["joint", "stl", "none"] = "joint"
    """The market's trend: sampled with the areas, fixed beforehand by STL, or absent."""
    errors: Literal["student", "normal"] = "student"
    """The distribution of a sale's noise. Student's t gives outliers less weight."""
    clustering: bool = True
    """Whether areas that move together share their sales' information."""
    neighbours: bool = True
    """Whether areas move with those of like price or like homes, and with those near them."""
    batches: bool = True
    """Whether an area's sales may share a passing effect that is no part of its index, as when an
    estate is sold. Each area then also has its own volatility."""
    geographies: tuple[str, ...] = ()
    """Columns of the sales that name coarser zones to publish too, such as `["zip_code"]`."""
    max_rhat: float = Field(1.05, gt=1)
    """Sampling goes on until R-hat is at most this for every area and month."""
    min_ess: int = Field(400, ge=1, le=10_000)
    """Sampling goes on until the median effective sample size is at least this."""
    max_sweeps: int = Field(6_000, ge=20)
    """The most sweeps of each of the four chains. Figures that have not converged are flagged."""
