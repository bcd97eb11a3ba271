"""The `[screening]` section."""

from hpi_pipeline.settings.section import Section


class ScreeningSettings(Section):
    """The thresholds of the rules that exclude sales."""
