"""A release's manifest: what it was made from, and a SHA-256 of each of its files."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypedDict

from hpi_pipeline.digests import file_digest
from hpi_pipeline.errors import InputError, NewerFormatError

FORMAT_VERSION = 2
MANIFEST = "manifest.json"

_REQUIRED = {"release", "quarter", "code", "settings", "packages", "inputs", "outputs"}
# These say where, when and by which machines a release is made, and change nothing in it.
_OPERATIONAL = (
    "compute.",
    "release.folder",
    "release.republish_on_change",
    "release.start_time",
    "release.time_zone",
)
# What the Finder, Explorer and Excel leave in a folder that is only looked at.
_LITTER = re.compile(r"\.DS_Store|Thumbs\.db|desktop\.ini|~\$.*")


class FileRecord(TypedDict):
    file: str
    sha256: str
    bytes: int


def file_record(name: str, path: Path) -> FileRecord:
    """Return a file's line in a manifest."""
    return {"file": name, "sha256": file_digest(path), "bytes": path.stat().st_size}


def output_records(folder: Path) -> list[FileRecord]:
    """Return a line for each file of a release, other than its manifest."""
    paths = {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*"))}
    return [
        file_record(name, path)
        for name, path in paths.items()
        if path.is_file() and name != MANIFEST and not _LITTER.fullmatch(path.name)
    ]


def read_manifest(folder: Path) -> dict[str, Any]:
    """Return the manifest of the release in `folder`, if this version can read the release."""
    damaged = f"{folder / MANIFEST} is missing or damaged. Restore the release from a backup."
    try:
        manifest: dict[str, Any] = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        version = int(manifest["format_version"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        raise InputError(damaged) from None
    if version > FORMAT_VERSION:
        raise NewerFormatError(
            f"Release {folder.name} has format version {version}, and this hpi-pipeline reads up "
            f"to version {FORMAT_VERSION}. Upgrade hpi-pipeline to open it."
        )
    if not manifest.keys() >= _REQUIRED:
        raise InputError(damaged)
    return manifest


def changed_settings(
    old: Mapping[str, Any], new: Mapping[str, Any]
) -> dict[str, tuple[object, object]]:
    """Return the old and new value of each setting that differs and bears on a release."""
    before, after = dict(_flattened(old)), dict(_flattened(new))
    return {
        name: (before.get(name), after.get(name))
        for name in sorted(before.keys() | after.keys())
        if before.get(name) != after.get(name) and not name.startswith(_OPERATIONAL)
    }


def _flattened(value: Any, name: str = "") -> Iterator[tuple[str, object]]:
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield from _flattened(inner, f"{name}.{key}".lstrip("."))
    elif isinstance(value, list) and all(isinstance(block, Mapping) for block in value):
        for number, block in enumerate(value, start=1):
            yield from _flattened(block, f"{name}[{number}]")
    else:
        yield name, value


def changed_files(old: list[FileRecord], new: list[FileRecord]) -> dict[str, str]:
    """Return each file that differs between two lists, as added, missing or changed."""
    before, after = ({row["file"]: row["sha256"] for row in rows} for rows in (old, new))
    return {
        name: "added" if name not in before else "missing" if name not in after else "changed"
        for name in sorted(before.keys() | after.keys())
        if before.get(name) != after.get(name)
    }
