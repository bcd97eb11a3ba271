"""The `[[sales]]` section."""

from hpi_pipeline.settings.section import Section


class SalesSource(Section):
    """Sales files that share one layout."""
