"""The `[submarkets]` section."""

from pydantic import Field

from hpi_pipeline.settings.section import Section


class SubmarketSettings(Section):
    """The model of submarkets: groups of sales that each have a price equation of their own."""

    enabled: bool = True
    """Whether to fit submarkets."""
    hedonics: str | None = None
    """The features in each submarket's price equation. By default, the tract index's hedonics."""
    gate: str | None = None
    """The features that say which submarket a property is in. By default `longitude + latitude`;
    a market where most sales have no coordinates is then skipped."""
    k: int | None = Field(None, ge=1)
    """The number of submarkets. By default BIC chooses it, for each market and release."""
    max_k: int = Field(6, ge=1)
    """The most submarkets that BIC may choose."""
    starts: int = Field(12, ge=1)
    """How many starting points are tried for each number of submarkets."""
