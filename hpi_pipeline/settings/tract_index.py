"""The `[tract_index]` section."""

from hpi_pipeline.settings.section import Section


class TractIndexSettings(Section):
    """The model of monthly indices by area."""
