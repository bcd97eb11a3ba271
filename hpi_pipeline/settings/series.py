"""The `[[series]]` section."""

from hpi_pipeline.settings.section import Section


class SeriesSource(Section):
    """A published series, and how it is read."""
