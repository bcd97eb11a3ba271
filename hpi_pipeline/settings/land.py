"""The `[land]` section."""

from hpi_pipeline.settings.section import Section


class LandSettings(Section):
    """The model of land values."""
