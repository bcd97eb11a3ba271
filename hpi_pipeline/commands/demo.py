"""`hpi demo`: publish a release for a simulated city."""

from pathlib import Path

from hpi_pipeline.commands.display import say
from hpi_pipeline.commands.run import run_quarter
from hpi_pipeline.demo.city import write_city
from hpi_pipeline.settings.project import load_settings


def run_demo(folder: Path) -> None:
    """Write the city's files and settings, and publish from them."""
    settings = load_settings(write_city(folder))
    say(f"A simulated city's files and settings are in {folder}.")
    run_quarter(settings, None)
