"""Give each column of a sales file the name and the type by which a project knows it."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence

from hpi_pipeline.errors import InputError, suggestion
from hpi_pipeline.intake.files.headers import loose
from hpi_pipeline.intake.files.text_table import TextTable
from hpi_pipeline.settings.sales import Kind, SalesSource

STANDARD: dict[str, Kind] = {
    "market": "text",
    "area": "text",
    "date": "date",
    "date_precision": "text",
    "price": "number",
    "parcel_id": "text",
    "recorded": "date",
    "vacant": "yes/no",
    "lot_area": "number",
    "longitude": "number",
    "latitude": "number",
    "floor_area": "number",
}
RESERVED = ("file", "line", "reason", "unreadable", "filtered_by")

Sources = dict[str, tuple[str, ...]]  # the headers behind each column

_USUAL_FEATURES = ("baths", "beds", "age", "grade", "style")
_IDENTIFIER = re.compile(
    r"(?i:(^|[ _])(id|pin|apn|fips|geoid|tract|zip)|key|(zip|post|postal)[ _]?code)$|[a-z]I[Dd]$"
)


def known_kind(name: str) -> Kind | None:
    """Return the type that a column's name settles."""
    return STANDARD.get(name) or ("text" if _IDENTIFIER.search(name) else None)


def check_names(names: Iterable[str]) -> None:
    """Refuse names that the tables of a release couldn't hold side by side."""
    spellings = {name: name for name in STANDARD}
    for name in names:
        if name.lower() in RESERVED or not name.strip():
            raise InputError(f"A column can't be named {name!r}, as the release uses that name.")
        if (other := spellings.setdefault(name.lower(), name)) != name:
            raise InputError(f"The columns {name!r} and {other!r} differ only in case. Use one.")


def check_types(source: SalesSource, columns: Collection[str]) -> None:
    """Refuse `types` for a column that isn't there, or whose type is fixed."""
    for name, kind in source.types.items():
        if name not in columns:
            raise InputError(f"`types` names no column {name!r}. {suggestion(name, columns)}")
        if STANDARD.get(name, kind) != kind and name not in source.derive:
            raise InputError(
                f"{name} is always of the type {STANDARD[name]}. Remove it from `types`."
            )


def expected_headers(source: SalesSource) -> list[str]:
    """Return the names by which to know the header of a sales file."""
    mapped = [header for headers in source.columns.values() for header in headers]
    return mapped + [name for name in ("date", "price", "area") if name not in source.columns]


def require_columns(table: TextTable, columns: Collection[str], required: Sequence[str]) -> None:
    """Refuse a table that gives no column for one of the `required`."""
    for name in required:
        if name not in columns:
            remedy = f'Give its header in `columns`, as in {name} = "...".'
            if name == "area":
                remedy += " Or find areas with [[sales.lookups]] or [sales.boundaries]."
            raise table.absent(name, remedy)


class Spellings:
    """One name for each feature, however the files of a project vary its header."""

    def __init__(self, preferred: Iterable[str] = ()) -> None:
        self._names: dict[str, str] = {}
        for name in (*RESERVED, *STANDARD, *preferred, *_USUAL_FEATURES):
            self.of(name)

    def of(self, header: str) -> str:
        return self._names.setdefault(loose(header), header)


def mapped_sources(table: TextTable, mapping: Mapping[str, Sequence[str]]) -> Sources:
    """Return the headers that a mapping means. Each must be there, once."""
    sources = {name: tuple(map(table.find, headers)) for name, headers in mapping.items()}
    for headers in sources.values():
        for header in table.repeated.intersection(headers):
            raise _repeated(table, header)
    return sources


def all_sources(
    table: TextTable,
    mapping: Mapping[str, Sequence[str]],
    spellings: Spellings,
    made_elsewhere: Collection[str] = (),
) -> Sources:
    """Return the mapped columns, and the rest under their own names.

    A column whose name is needed for something else gets the suffix `_in_file`.
    """
    sources = mapped_sources(table, mapping)
    used = {headers[0] for headers in sources.values() if len(headers) == 1}
    taken = {loose(name) for name in (*RESERVED, *sources, *made_elsewhere)}
    for header in (header for header in table.header if header not in used):
        name = spellings.of(header)
        if loose(name) in taken:
            name = f"{name}_in_file"
        elif name in STANDARD and (header in table.repeated or name in sources):
            raise _repeated(table, header)
        elif name in sources:  # as "Rooms" and "Rooms %" are alike but for punctuation
            name = header
        while name.lower() in map(str.lower, sources):
            name = f"{name}_in_file"
        sources[name] = (header,)
    return sources


def _repeated(table: TextTable, header: str) -> InputError:
    return InputError(
        f"{table.name} has more than one column named like {header!r}. Rename one in the file, "
        "or list all the columns in `names` and give the `header_row` that they replace."
    )
