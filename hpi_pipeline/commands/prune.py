"""`hpi prune`: free the disk of work files."""

from hpi_pipeline.commands.display import say
from hpi_pipeline.errors import listing
from hpi_pipeline.settings.project import Settings
from hpi_pipeline.work.housekeeping import prune


def prune_work(settings: Settings) -> None:
    """Remove the work files that no run is using, and say what was done."""
    size, busy = prune(settings)
    say(f"Removed {size / 1e6:,.1f} MB of work files. The releases are untouched.")
    if busy:
        say(f"Kept those of {listing(busy)}, which a run is using.")
