"""Open the grids of cells in a file of any format, and choose among its sheets."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Protocol

from hpi_pipeline.errors import InputError, suggestion
from hpi_pipeline.intake.files.archives import Content
from hpi_pipeline.intake.files.arrow_grid import ArrowGrid
from hpi_pipeline.intake.files.columnar import feather_grid, parquet_grid
from hpi_pipeline.intake.files.databases import DuckDBFile, SQLiteFile
from hpi_pipeline.intake.files.delimited import DelimitedGrid
from hpi_pipeline.intake.files.formats import Format, format_of
from hpi_pipeline.intake.files.grid import Grid
from hpi_pipeline.intake.files.headers import loose
from hpi_pipeline.intake.files.json_rows import json_table, read_json
from hpi_pipeline.intake.files.statistical import statistical_grid
from hpi_pipeline.intake.files.workbooks import Workbook
from hpi_pipeline.intake.notes import Notes
from hpi_pipeline.settings.layout import Layout


class Book(Protocol):
    """A file of several tables: a workbook, a database or a GeoPackage."""

    @property
    def sheets(self) -> Sequence[str]: ...

    @property
    def hidden(self) -> Mapping[str, str]:
        """The sheets that are read only when they are named, each with what it is."""

    def grid(self, sheet: str, notes: Notes) -> Grid: ...


def grids(
    content: Content, layout: Layout, name: str, passed_over: list[str]
) -> Iterator[tuple[Notes, Callable[[], Grid]]]:
    """Yield each table to be read, as its notes and a function that opens it.

    What there is to say of hidden sheets is added to `passed_over`.
    """
    form = format_of(content)
    if not (book := _book(content, form, layout)):
        notes = Notes(name)
        yield notes, partial(_only_grid, content, form, layout, notes)
        return
    shown = [sheet for sheet in book.sheets if sheet not in book.hidden] or book.sheets
    asked = layout.sheet if form not in ("shapefile", "dbf") else ()
    passed_over += [
        f"{sheet!r} is {what}, and was passed over. Name it in `sheet` to read it."
        for sheet, what in book.hidden.items()
        if not asked and sheet not in shown
    ]
    for sheet in chosen(name, "sheet", asked or shown, book.sheets):
        notes = Notes(f"{name}[{sheet}]" if len(book.sheets) > 1 else name)
        yield notes, partial(book.grid, sheet, notes)


def chosen(name: str, part: str, asked: Collection[str], known: Collection[str]) -> list[str]:
    """Return the sheets, members or layers that are asked for, as the file spells them."""
    spellings = {loose(each): each for each in known} | {each: each for each in known}
    for each in asked:
        if each not in spellings and loose(each) not in spellings:
            raise InputError(f"{name} has no {part} {each!r}. {suggestion(each, known)}")
    return list(dict.fromkeys(spellings.get(each) or spellings[loose(each)] for each in asked))


def _book(content: Content, form: Format, layout: Layout) -> Book | None:
    match form:
        case "workbook":
            return Workbook(content)
        case "SQLite":
            return SQLiteFile(content)
        case "DuckDB":
            return DuckDBFile(content)
        case "GeoPackage" | "shapefile" | "dbf":
            from hpi_pipeline.intake.files.layers import LayeredFile  # slow to load

            return LayeredFile(content, form, layout.encoding)
    return None


def _only_grid(content: Content, form: Format, layout: Layout, notes: Notes) -> Grid:
    match form:
        case "text":
            return DelimitedGrid(content, layout, notes)
        case "Parquet":
            return parquet_grid(content, notes)
        case "Feather":
            return feather_grid(content, notes)
        case "JSON":
            from hpi_pipeline.intake.files.layers import geojson_layer  # slow to load

            document = read_json(content, layout.encoding, notes)
            if layer := geojson_layer(document, content.label):
                return layer.grid("GeoJSON", notes)
            return ArrowGrid.of_table("JSON", json_table(document, content.label), notes)
    return statistical_grid(content, form, layout.encoding, notes)
