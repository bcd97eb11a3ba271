"""The `[[sales]]` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hpi_pipeline.settings.layout import Layout, Texts
from hpi_pipeline.settings.section import Section

Kind = Literal["text", "number", "date", "yes/no"]
Headers = Annotated[Texts, Field(min_length=1)]


class Lookup(Layout):
    """A table that adds columns to the sales, such as each parcel's tract and coordinates."""

    file: str
    """The table's file."""
    key: dict[str, Headers] = Field(min_length=1)
    """The columns of the sales to join on, each with its header in the table:
    `{ parcel_id = "taxkey" }`. Case and leading zeros needn't agree."""
    columns: dict[str, Headers] = Field(min_length=1)
    """The columns to add, each with its header in the table: `{ area = "tract" }`."""


class Boundaries(Section):
    """The outlines of the areas, for maps and for finding a sale's area from its coordinates."""

    file: str
    """A GeoJSON file, a shapefile (zipped or not) or a GeoPackage, of polygons."""
    key: str
    """The property that names each area."""
    strip_prefix: str = ""
    """Text to take off the front of each name, such as `14000US`."""
    crs: str | None = None
    """The file's projection, such as `EPSG:32054`. By default the one it states, or else WGS84."""
    locate: bool = False
    """Whether coordinates decide each sale's area, though the files have a column named `area`;
    they then also stand in where a look-up finds none. With no other source, they always decide."""
    layer: str | None = None
    """The layer to read, if the file has several layers of polygons."""


class SalesSource(Layout):
    """Sales files that share one layout."""

    files: Headers
    """A file, a pattern such as `raw/*.csv`, or a list of them."""
    market: str | None = Field(None, min_length=1)
    """The market of all these sales. By default their `market` column, or else `all`."""
    columns: dict[str, Headers] = Field(default_factory=dict)
    """The header of each column: `{ price = "SALE PRICE" }`. A list of headers is joined with
    hyphens, as block and lot make a parcel. Other columns are kept under their own names."""
    types: dict[str, Kind] = Field(default_factory=dict)
    """The type of a feature whose values would mislead: `text`, `number`, `date` or `yes/no`."""
    derive: dict[str, str] = Field(default_factory=dict)
    """Columns to work out from others, in SQL: `{ age = "year(date) - year_built" }`."""
    keep: str | None = None
    """A condition in SQL. Rows that don't meet it are excluded as `filtered_out`."""
    exclude: dict[str, str] = Field(default_factory=dict)
    """Conditions in SQL, each named for the reason it gives: `{ condo = "class = 'R4'" }`."""
    crs: str | None = None
    """The projection of `longitude` (x) and `latitude` (y), if they are not WGS84 degrees."""
    lookups: tuple[Lookup, ...] = ()
    """Tables that add columns, as `[[sales.lookups]]`."""
    boundaries: Boundaries | None = None
    """The outlines of the areas, as `[sales.boundaries]`."""

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        added = [name for lookup in self.lookups for name in lookup.columns]
        if self.market and "market" in (*self.columns, *self.derive, *added):
            raise ValueError("The market is given both as a name and as a column. Remove one.")
        if self.boundaries and self.boundaries.locate and "area" in self.columns:
            raise ValueError("Areas come both from `columns` and from `locate`. Remove one.")
        return self
