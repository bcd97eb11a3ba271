"""`hpi run`: publish a quarter through the Dagster assets."""

from importlib import import_module

import pandas as pd

from hpi_pipeline.commands.display import say, showing_progress
from hpi_pipeline.commands.summary import print_summary
from hpi_pipeline.release.archive import Release, last_edition
from hpi_pipeline.settings.project import Settings
from hpi_pipeline.work.publication import already_published
from hpi_pipeline.work.workspace import Workspace


def run_quarter(settings: Settings, quarter: pd.Period | None) -> None:
    """Publish a quarter, or the default one, and print its headline figures."""
    with showing_progress():
        workspace = Workspace(settings, quarter)
        same = already_published(workspace, quarter or workspace.quarter)
        release = same or materialise(settings, workspace.quarter)
    print_summary(release)
    if same:
        say(f"{same.name} already has these inputs and settings, so nothing was added.")


def materialise(settings: Settings, quarter: pd.Period) -> Release:
    """Run the Dagster job for a quarter, and return its release."""
    import_module("hpi_pipeline.assets.runs").materialise(settings, str(quarter))
    release = last_edition(settings.releases_folder, quarter)
    assert release
    return release
