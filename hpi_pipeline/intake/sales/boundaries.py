"""Put coordinates and boundaries in WGS84, and find the area in which each sale lies."""

import codecs
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from numpy.typing import NDArray

from hpi_pipeline.errors import InputError, listing, suggestion
from hpi_pipeline.estimates import Floats
from hpi_pipeline.intake.files.archives import Content, contents
from hpi_pipeline.intake.files.arrow_grid import as_text
from hpi_pipeline.intake.files.formats import Format, format_of
from hpi_pipeline.intake.files.grid import tidied
from hpi_pipeline.intake.files.headers import loose
from hpi_pipeline.intake.files.json_rows import read_json
from hpi_pipeline.intake.files.layers import Layer, LayeredFile, geojson_layer, to_degrees
from hpi_pipeline.intake.files.sources import chosen
from hpi_pipeline.intake.notes import Note, Notes, Tally
from hpi_pipeline.intake.sales.lookups import KeyIndex
from hpi_pipeline.intake.sales.steps import examples, with_column
from hpi_pipeline.settings.sales import Boundaries

COORDINATES = ("longitude", "latitude")


class Projection:
    """The step that turns projected coordinates into degrees."""

    label = "crs"
    needs: Sequence[str] = COORDINATES
    gives: Sequence[str] = COORDINATES

    def __init__(self, crs: str) -> None:
        self._transformer = to_degrees(crs)

    def apply(self, rows: pa.Table) -> pa.Table:
        x, y = _coordinates(rows)
        unknown = (x == 0) & (y == 0)
        for name, degrees in zip(COORDINATES, self._transformer.transform(x, y), strict=True):
            rows = with_column(rows, name, pa.array(degrees, mask=unknown | ~np.isfinite(degrees)))
        return rows

    def notes(self) -> Iterator[Note]:
        return iter(())


class Outlines:
    """The areas of a file of outlines. Features with the same name make one area."""

    def __init__(self, boundaries: Boundaries, path: Path, name: str) -> None:
        self.name, self.notes = name, Notes(name)
        layer = _read_outlines(path, self.notes, boundaries.layer)
        parts = defaultdict(list)
        for row, area in enumerate(self._areas(layer, boundaries.key)):
            area = area.removeprefix(boundaries.strip_prefix)
            if row in layer.malformed:
                raise InputError(f"The outline of {area} in {name} can't be read.")
            if (shape := self._polygons(layer.shapes[row], area)) is not None:
                parts[area].append(shape)
        if not parts:
            raise InputError(f"{name} has no polygons. Boundaries must be outlines, not points.")
        self.areas = pa.array(sorted(parts), pa.string())
        shapes = [
            pieces[0] if len(pieces) == 1 else shapely.union_all(pieces)
            for _, pieces in sorted(parts.items())
        ]
        self.shapes = self._in_degrees(np.array(shapes), boundaries.crs or layer.crs)
        self.index = KeyIndex([self.areas])
        shapely.prepare(self.shapes)
        self._tree = shapely.STRtree(self.shapes)

    def containing(self, x: Floats, y: Floats) -> NDArray[np.int64]:
        """Return the area of each point, or -1. On a border, it is the first by name."""
        point, area = self._tree.query(shapely.points(x, y))
        inside = shapely.intersects_xy(self.shapes[area], x[point], y[point])
        found = np.full(len(x), len(self.shapes))
        np.minimum.at(found, point[inside], area[inside])
        return np.where(found < len(self.shapes), found, -1)

    def table(self) -> pa.Table:
        """Return each area's name, its outline as GeoJSON, and a point inside it."""
        inner = shapely.point_on_surface(self.shapes)
        rounded = shapely.transform(self.shapes, lambda points: points.round(7))  # a centimetre
        return pa.table(
            {
                "area": self.areas,
                "geometry": shapely.to_geojson(shapely.orient_polygons(rounded)),
                "longitude": shapely.get_x(inner),
                "latitude": shapely.get_y(inner),
            }
        )

    def _areas(self, layer: Layer, key: str) -> Iterator[str]:
        known = layer.attributes.column_names
        found = key if key in known else next((k for k in known if loose(k) == loose(key)), None)
        areas = area_names(layer, found) if found else [None] * len(layer.shapes)
        for number, area in enumerate(areas, 1):
            if not area:
                raise InputError(
                    f"Feature {number} of {self.name} has no property {key!r}, which is the `key`. "
                    + suggestion(key, [name for name in known if name != found])
                )
            yield area

    def _polygons(self, given: Any, area: str) -> Any:
        mended = given and shapely.make_valid(shapely.force_2d(given))
        pieces = shapely.get_parts(shapely.get_parts(mended or None))
        polygons = [piece for piece in pieces if piece.geom_type == "Polygon"]
        if not polygons:
            self.notes.warn(f"A feature of area {area} is no polygon, and was passed over.")
            return None
        return polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)

    def _in_degrees(self, shapes: Any, crs: str | None) -> Any:
        if crs:
            shapes = shapely.transform(shapes, to_degrees(crs).transform, interleaved=False)
        if not (np.abs(shapely.get_coordinates(shapes)) <= (180, 90)).all():
            raise InputError(
                f"The coordinates in {self.name} are not in {(crs or 'degrees')[:60]}. "
                'Give its projection in [sales.boundaries], as in crs = "EPSG:2263".'
            )
        return shapes


class AreaFromPoint:
    """The step that gives a sale with no area the one in which it lies."""

    label = "boundaries"
    needs: Sequence[str] = COORDINATES
    gives: Sequence[str] = ["area"]

    def __init__(self, outlines: Outlines) -> None:
        self._outlines, self._rows, self._outside = outlines, 0, Tally()

    def apply(self, rows: pa.Table) -> pa.Table:
        found = self._outlines.containing(*_coordinates(rows))
        areas = self._outlines.areas.take(pa.array(found, mask=found < 0))
        if "area" in rows.column_names:
            areas = pc.coalesce(rows["area"], areas)
        outside = np.asarray(areas.is_null())
        self._rows += len(rows)
        self._outside.add(int(outside.sum()), examples(rows, outside, COORDINATES))
        return with_column(rows, "area", areas)

    def notes(self) -> Iterator[Note]:
        if self._outside.count:
            message = f"Of {self._rows:,} rows, no area was found for {self._outside}."
            if 2 * self._outside.count > self._rows:
                message += " Are longitude and latitude swapped, or is `crs` needed?"
            yield Note("warning", self._outlines.name, message)
        elif self._rows:
            yield Note("info", self._outlines.name, f"All {self._rows:,} rows lie in an area.")


def outline_layers(path: Path, notes: Notes) -> dict[str, Callable[[], Layer]]:
    """Return a reader for each layer or member of a file that may hold polygons."""
    name = notes.subject
    readers: dict[str, Callable[[], Layer]] = {}
    for content in contents(path, name, (".geojson", ".json", ".shp", ".gpkg")):
        form, stem = format_of(content), PurePosixPath(content.member or name).stem
        if form in ("GeoPackage", "shapefile"):
            file = LayeredFile(content, form)
            for sheet in file.outlined:
                readers[sheet if form == "GeoPackage" else stem] = partial(file.layer, sheet, notes)
        else:
            readers[stem] = partial(_geojson, content, form, notes)
    return readers


def _read_outlines(path: Path, notes: Notes, layer: str | None) -> Layer:
    name, readers = notes.subject, outline_layers(path, notes)
    names = chosen(name, "layer", [layer], readers) if layer else list(readers)
    if not names:
        raise InputError(f"{name} has no polygons. Boundaries must be outlines, not points.")
    if len(names) > 1:
        raise InputError(
            f"{name} has several layers: {listing(names)}. "
            "Choose one with `layer` in [sales.boundaries]."
        )
    return readers[names[0]]()


def _geojson(content: Content, form: Format, notes: Notes) -> Layer:
    document = read_json(content, None, notes) if _may_be_json(content, form) else None
    if layer := geojson_layer(document, content.label):
        return layer
    raise InputError(
        f"{content.label} is not a collection of GeoJSON features, a shapefile or a GeoPackage. "
        "Convert it with `ogr2ogr -f GeoJSON`."
    )


def _may_be_json(content: Content, form: Format) -> bool:
    return form == "JSON" or content.start(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


def area_names(layer: Layer, key: str) -> list[str | None]:
    """Return each shape's value of an attribute, as text."""
    values = layer.attributes[key].combine_chunks()
    texts = tidied(as_text(values, layer.attributes.field(key))).to_pylist()
    return [text and text.removesuffix(".0") for text in texts]


def _coordinates(rows: pa.Table) -> tuple[Floats, Floats]:
    return rows["longitude"].to_numpy(), rows["latitude"].to_numpy()
