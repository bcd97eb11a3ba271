"""`hpi diff`: what moved from one release to another, and why."""

import pandas as pd

from hpi_pipeline.commands.display import print_table, say
from hpi_pipeline.database import connect, query_text
from hpi_pipeline.release.archive import find_release, stack
from hpi_pipeline.release.manifest import changed_files, changed_settings
from hpi_pipeline.release.revisions import STACKED, Manifest, compare
from hpi_pipeline.settings.project import Settings
from hpi_pipeline.work.flow import RELEASE_TABLES


def show_differences(settings: Settings, first: str, second: str) -> None:
    """Print the inputs, settings and figures that differ."""
    old, new = (find_release(settings.releases_folder, name) for name in (first, second))
    say(f"From {old.name} to {new.name}\n", "bold")
    if causes := _causes(old.manifest, new.manifest):
        print_table(pd.DataFrame(causes, columns=["what", "name", "change"]), "What differs")
    else:
        say("They have the same input files, settings and version.\n")
    with connect() as db:
        stack(db, sorted({old, new}), prefix=STACKED)
        revisions = compare(db, RELEASE_TABLES, [(old.manifest, new.manifest)])
        db.execute(f"CREATE TABLE revisions AS {revisions}")
        names = {"old": old.name, "new": new.name}
        print_table(db.execute(query_text("display/diff_counts"), names).df(), "Figures")
        largest = (
            db.execute(query_text("display/diff_largest")).df().dropna(axis="columns", how="all")
        )
    if largest.empty:
        say("No figure that both releases give has moved.")
    else:
        print_table(largest, "The largest revisions of each kind")


def _causes(old: Manifest, new: Manifest) -> list[tuple[str, str, str]]:
    files = changed_files(old["inputs"], new["inputs"])
    versions = [{**side["packages"], "code": side["code"]} for side in (old, new)]
    changes = {
        "setting": changed_settings(old["settings"], new["settings"]),
        "version": changed_settings(*versions),
    }
    return [("input", name, change) for name, change in files.items()] + [
        (what, name, f"{before} → {after}")
        for what, changed in changes.items()
        for name, (before, after) in changed.items()
    ]
