"""Open a file, or the files packed in it, and tell what each is from its first bytes."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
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
_TABLE_SUFFIXES = {"", ".csv", ".tsv", ".tab", ".txt", ".dat", ".psv", ".parquet", ".xls", ".xlsx"}
_PIECE_BYTES = 1 << 22


@dataclass(frozen=True)
class Content:
    """The bytes of a file, or of one member of an archive, unpacked as they are read."""

    name: str
    member: str | None
    packed_bytes: int | None
    opener: Callable[[], Any]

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


def contents(path: Path, name: str, suffixes: Collection[str] = _TABLE_SUFFIXES) -> list[Content]:
    """Return the file itself, unpacked, or those members of a zip archive with these suffixes."""
    plain = Content(name, None, None, partial(path.open, "rb"))
    start = plain.start(8)
    size = path.stat().st_size
    check_size(name, size)
    for mark, unpack in _COMPRESSIONS.items():
        if start.startswith(mark):
            return [Content(name, None, size, partial(unpack, path))]
    if not start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return [plain]
    with _explained(name), zipfile.ZipFile(path) as archive:
        members = sorted(archive.infolist(), key=lambda member: member.filename)
    if _WORKBOOK_PARTS & {member.filename for member in members}:
        return [plain]
    check_size(name, sum(member.file_size for member in members), packed=size)
    tables = [member for member in members if _is_wanted(member, suffixes)]
    if not tables:
        kinds = listing(sorted(filter(None, suffixes)), most=10)
        raise InputError(f"{name} is a zip archive with no file that ends in {kinds}.")
    if any(member.flag_bits & 1 for member in tables):
        raise InputError(f"{name} is locked with a password. Unpack it first.")
    return [
        Content(name, member.filename, size, partial(_member, path, member)) for member in tables
    ]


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
