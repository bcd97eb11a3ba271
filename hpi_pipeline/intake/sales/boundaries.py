"""Put coordinates and boundaries in WGS84, and find the area in which each sale lies."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely
from numpy.typing import NDArray
from pyproj import Transformer
from pyproj.exceptions import ProjError

from hpi_pipeline.errors import InputError, suggestion
from hpi_pipeline.estimates import Floats
from hpi_pipeline.intake.files.archives import contents
from hpi_pipeline.intake.files.encodings import find_encoding
from hpi_pipeline.intake.files.grid import tidy
from hpi_pipeline.intake.files.headers import loose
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
        self._transformer = _to_degrees(crs)

    def apply(self, rows: pa.Table) -> pa.Table:
        x, y = _coordinates(rows)
        unknown = (x == 0) & (y == 0)
        for name, degrees in zip(COORDINATES, self._transformer.transform(x, y), strict=True):
            rows = with_column(rows, name, pa.array(degrees, mask=unknown | ~np.isfinite(degrees)))
        return rows

    def notes(self) -> Iterator[Note]:
        return iter(())


class Outlines:
    """The areas of a GeoJSON file. Features with the same name make one area."""

    def __init__(self, boundaries: Boundaries, path: Path, name: str) -> None:
        self.name, self.notes = name, Notes(name)
        document = read_geojson(path, self.notes)
        parts = defaultdict(list)
        for number, feature in enumerate(document["features"], 1):
            area = self._area(feature, boundaries.key, number).removeprefix(boundaries.strip_prefix)
            if (shape := self._shape(feature, area)) is not None:
                parts[area].append(shape)
        if not parts:
            raise InputError(f"{name} has no polygons. Boundaries must be outlines, not points.")
        self.areas = pa.array(sorted(parts), pa.string())
        shapes = [
            pieces[0] if len(pieces) == 1 else shapely.union_all(pieces)
            for _, pieces in sorted(parts.items())
        ]
        self.shapes = self._in_degrees(np.array(shapes), boundaries.crs or self._crs(document))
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

    def _area(self, feature: dict[str, Any], key: str, number: int) -> str:
        known = {"id": feature.get("id")} | (feature.get("properties") or {})
        value = known.get(key, next((v for k, v in known.items() if loose(k) == loose(key)), None))
        if value is None or not tidy(str(value)):
            raise InputError(
                f"Feature {number} of {self.name} has no property {key!r}, which is the `key`. "
                + suggestion(key, [name for name in known if known[name] is not None])
            )
        return tidy(str(value)).removesuffix(".0")

    def _shape(self, feature: dict[str, Any], area: str) -> Any:
        try:
            given = feature.get("geometry") and shapely.geometry.shape(feature["geometry"])
        except (shapely.errors.ShapelyError, ValueError, TypeError, LookupError, AttributeError):
            raise InputError(f"The outline of {area} in {self.name} is not GeoJSON.") from None
        mended = given and shapely.make_valid(shapely.force_2d(given))
        pieces = shapely.get_parts(shapely.get_parts(mended or None))
        polygons = [piece for piece in pieces if piece.geom_type == "Polygon"]
        if not polygons:
            self.notes.warn(f"A feature of area {area} is no polygon, and was passed over.")
            return None
        return polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)

    def _crs(self, document: Any) -> str | None:
        stated = document.get("crs") or {}
        properties = (stated.get("properties") or {}) if isinstance(stated, dict) else {}
        return f"EPSG:{properties['code']}" if "code" in properties else properties.get("name")

    def _in_degrees(self, shapes: Any, crs: str | None) -> Any:
        if crs:
            shapes = shapely.transform(shapes, _to_degrees(crs).transform, interleaved=False)
        if not (np.abs(shapely.get_coordinates(shapes)) <= (180, 90)).all():
            raise InputError(
                f"The coordinates in {self.name} are not in {crs or 'degrees'}. "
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


def read_geojson(path: Path, notes: Notes) -> Any:
    """Return a GeoJSON document that has a list of features."""
    content = contents(path, notes.subject, (".geojson", ".json"))[0]
    data = content.whole()
    try:
        try:
            document = json.loads(data)
        except UnicodeDecodeError:
            document = json.loads(data.decode(*find_encoding(content, None, notes)))
        if document["type"] == "Feature":
            document = {"features": [document], "crs": document.get("crs")}
        if all(isinstance(feature, dict) for feature in document["features"]):
            return document
    except (ValueError, TypeError, KeyError, RecursionError):
        pass
    raise InputError(
        f"{notes.subject} is not a collection of GeoJSON features. Convert a shapefile "
        "or the like with `ogr2ogr -f GeoJSON`."
    )


def _coordinates(rows: pa.Table) -> tuple[Floats, Floats]:
    return rows["longitude"].to_numpy(), rows["latitude"].to_numpy()


def _to_degrees(crs: str) -> Transformer:
    try:
        return Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
    except ProjError:
        raise InputError(
            f'{crs!r} is not a known projection. Set `crs` to a code such as "EPSG:2263".'
        ) from None
