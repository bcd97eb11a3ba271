"""The `[forecast]` section."""

from hpi_pipeline.settings.section import Section


class ForecastSettings(Section):
    """What is forecast, and from what."""
