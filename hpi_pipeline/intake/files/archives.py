"""Open a file, or the files packed in it, and tell what each is from its first bytes."""

import bz2
import gzip
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from hpi_pipeline.errors import InputError, listing
from hpi_pipeline.intake.limits import MAX_FILE_BYTES, MAX_WHOLE_BYTES, check_size

_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "META-INF/manifest.xml"}
_TABLE_SUFFIXES = (
    *("", ".csv", ".tsv", ".tab", ".txt", ".dat", ".psv", ".xls", ".xlsx", ".ods", ".parquet"),
    *(".feather", ".dta", ".sas7bdat", ".xpt", ".sav", ".shp", ".dbf", ".gpkg", ".geojson"),
    *(".sqlite", ".db", ".duckdb", ".json", ".jsonl", ".ndjson"),
)
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
_OTHER_DOCUMENTS = {"word/document.xml": "a Word document", "ppt/presentation.xml": "a slide show"}
_PIECE_BYTES = 1 << 22


@dataclass(frozen=True)
class Content:
    """The bytes of a file, or of one member of an archive, unpacked as they are read."""

    name: str
    member: str | None
    packed_bytes: int | None
    opener: Callable[[], Any]
    path: Path  # of the file itself, or of the archive

    @property
    def label(self) -> str:
        return f"{self.name}/{self.member}" if self.member else self.name

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with _explained(self.name), self.opener() as stream:
            yield stream

    def start(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def pieces(self, most: int = MAX_FILE_BYTES) -> Iterator[bytes]:
        """Yield all the bytes, and stop as soon as they pass a limit."""
        size = 0
        with self.open() as stream:
            while piece := stream.read(_PIECE_BYTES):
                size += len(piece)
                check_size(self.name, size, most, self.packed_bytes)
                yield piece

    def whole(self) -> bytes:
        return b"".join(self.pieces(MAX_WHOLE_BYTES))

    @contextmanager
    def on_disk(self, suffix: str = "", whole: bool = False) -> Iterator[Path]:
        """Yield a path for a library that needs one. `whole` if it will hold all in memory."""
        most = MAX_WHOLE_BYTES if whole else MAX_FILE_BYTES
        if self.packed_bytes is None and suffix in ("", self.path.suffix.lower()):
            check_size(self.name, self.path.stat().st_size, most)
            yield self.path.absolute()
            return
        with tempfile.TemporaryDirectory() as folder:
            for ending, content in {**self._companions(), suffix: self}.items():
                with Path(folder, f"table{ending}").open("wb") as file:
                    file.writelines(content.pieces(most))
            yield Path(folder, f"table{suffix}")

    def _companions(self) -> dict[str, "Content"]:
        """Return the other parts of a shapefile in a zip archive, by suffix."""
        if not self.member:
            return {}
        stem = PurePosixPath(self.member).with_suffix("")
        with _explained(self.name), zipfile.ZipFile(self.path) as archive:
            members = archive.infolist()
        return {
            ending: replace(self, member=each.filename, opener=partial(_member, self.path, each))
            for each in members
            for ending in _SHAPEFILE_PARTS
            if each.filename.lower() == f"{stem}{ending}".lower()
        }


def with_companions(paths: Iterable[Path]) -> list[Path]:
    """Return files with those that are read along with them: a shapefile's, or a database's log."""
    found = []
    for path in paths:
        endings = _SHAPEFILE_PARTS if path.suffix.lower() in (".shp", ".dbf") else ()
        others = [path.with_suffix(e if path.suffix.islower() else e.upper()) for e in endings]
        others += [path.with_name(path.name + log) for log in ("-wal", ".wal")]
        found += [path, *(other for other in others if other.is_file() and other.stat().st_size)]
    return list(dict.fromkeys(found))


def contents(path: Path, name: str, suffixes: Collection[str] = _TABLE_SUFFIXES) -> list[Content]:
    """Return the file itself, unpacked, or those members of a zip archive with these suffixes."""
    plain = Content(name, None, None, partial(path.open, "rb"), path)
    start = plain.start(8)
    size = path.stat().st_size
    check_size(name, size)
    for mark, unpack in _COMPRESSIONS.items():
        if start.startswith(mark):
            return [Content(name, None, size, partial(unpack, path), path)]
    if not start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return [plain]
    with _explained(name), zipfile.ZipFile(path) as archive:
        members = sorted(archive.infolist(), key=lambda member: member.filename)
    names = {member.filename for member in members}
    for part in names & _OTHER_DOCUMENTS.keys():
        raise InputError(f"{name} is {_OTHER_DOCUMENTS[part]}. Save its table as CSV first.")
    if _WORKBOOK_PARTS & names:
        return [plain]
    check_size(name, sum(member.file_size for member in members), packed=size)
    shapefiles = {name.lower()[:-4] + ".dbf" for name in names if name.lower().endswith(".shp")}
    tables = [
        m for m in members if _is_wanted(m, suffixes) and m.filename.lower() not in shapefiles
    ]
    # Beside other tables, JSON describes them.
    tables = [m for m in tables if not m.filename.lower().endswith(".json")] or tables
    if not tables:
        raise InputError(
            f"{name} is a zip archive with no file of a kind that can be read. "
            f"It holds {listing(sorted(names))}."
        )
    if any(member.flag_bits & 1 for member in tables):
        raise InputError(f"{name} is locked with a password. Unpack it first.")
    return [Content(name, m.filename, size, partial(_member, path, m), path) for m in tables]


def _is_wanted(member: zipfile.ZipInfo, suffixes: Collection[str]) -> bool:
    path = PurePosixPath(member.filename)
    hidden = any(part.startswith((".", "__MACOSX", "~$")) for part in path.parts)
    return not (member.is_dir() or hidden) and path.suffix.lower() in suffixes


def _member(path: Path, member: zipfile.ZipInfo) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:
        return archive.open(member)  # which keeps the file open for itself


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"There is no file {name}.") from None
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile) as error:
        raise InputError(f"{name} is damaged or cut short ({error}). Fetch it again.") from None
    except (OSError, NotImplementedError) as error:
        raise InputError(f"{name} can't be opened: {error}.") from None
