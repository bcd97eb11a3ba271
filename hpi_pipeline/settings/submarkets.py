"""The `[submarkets]` section."""

from hpi_pipeline.settings.section import Section


class SubmarketSettings(Section):
    """The model of submarkets."""
