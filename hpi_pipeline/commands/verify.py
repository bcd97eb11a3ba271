"""`hpi verify`: check releases against their manifests."""

from hpi_pipeline.commands.display import say
from hpi_pipeline.errors import InputError, NewerFormatError
from hpi_pipeline.release.archive import Release, find_release, list_releases
from hpi_pipeline.release.manifest import changed_files, output_records
from hpi_pipeline.settings.project import Settings


def verify_releases(settings: Settings, name: str | None) -> bool:
    """Print a verdict on one release or on all, and say whether all are as published."""
    chosen = find_release(settings.releases_folder, name)
    intact = True
    for release in [chosen] if name else list_releases(chosen.parent):
        faults = _faults(release)
        intact &= not faults
        for line in faults or [f"{len(release.manifest['outputs'])} files match the manifest."]:
            say(f"{release.name}: {line}", "red" if faults else None)
    return intact


def _faults(release: Release) -> list[str]:
    try:
        manifest = release.manifest
    except NewerFormatError:
        raise
    except InputError as error:
        return [str(error)]
    if manifest["release"] != release.name:
        return [f"the folder holds the manifest of {manifest['release']}."]
    changes = changed_files(manifest["outputs"], output_records(release.folder))
    return [f"{file} is {change}." for file, change in changes.items()]
