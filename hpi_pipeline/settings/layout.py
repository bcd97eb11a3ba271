"""What can be said of how a file is written, for the few files that don't show it themselves."""

import codecs
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from hpi_pipeline.settings.section import Section


def _listed(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


def _known_encoding(name: str) -> str:
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except LookupError:
        raise ValueError(f"{name!r} is not an encoding. Try utf-8, cp1252 or cp1251.") from None


Texts = Annotated[tuple[str, ...], BeforeValidator(_listed)]  # one text, or a list of them
DecimalMark = Literal[".", ","]
DateOrder = Literal["DMY", "MDY", "YMD"]


class Layout(Section):
    """How a file is written. Each of these is worked out from the file unless it is set."""

    sheet: Texts = ()
    """The sheets of a workbook, or the tables of a database, to read. By default, those that have
    the columns and are not hidden."""
    member: Texts = ()
    """The files in a zip archive to read. By default, those that have the columns."""
    header_row: int | None = Field(None, ge=1, le=200)
    """The line, counted from 1, that names the columns."""
    names: tuple[str, ...] = ()
    """The names of the columns, in order, for a file that has no header."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The encoding of a text file, such as `cp1250`."""
    separator: str | None = Field(None, pattern=r"^[\t -!#-~]$")
    """The character between the fields of a text file."""
    decimal: DecimalMark | None = None
    """The decimal mark, `.` or `,`. It settles whether 1.234 is over a thousand."""
    date_order: DateOrder | None = None
    """`DMY`, `MDY` or `YMD`. It settles whether 01/02/2024 is in January or February."""
    missing: Texts = ()
    """Further spellings of a missing value, such as `"-999"`."""
