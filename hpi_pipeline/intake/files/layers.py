"""Read shapes and their attributes from GeoJSON, a shapefile, a dbf file or a GeoPackage."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import shapely
from pyproj import Transformer
from pyproj.exceptions import ProjError

from hpi_pipeline.errors import InputError
from hpi_pipeline.intake.files.archives import Content
from hpi_pipeline.intake.files.arrow_grid import ArrowGrid
from hpi_pipeline.intake.files.headers import loose
from hpi_pipeline.intake.files.json_rows import table_of
from hpi_pipeline.intake.notes import Notes

_SUFFIXES = {"shapefile": ".shp", "dbf": ".dbf", "GeoPackage": ".gpkg"}


class Layer(NamedTuple):
    attributes: pa.Table
    shapes: Any  # one for each row, None where it has none
    crs: str | None
    malformed: tuple[int, ...] = ()  # the rows whose geometry can't be read

    def grid(self, description: str, notes: Notes) -> ArrowGrid:
        """Return the attributes, and a point of each shape as `longitude` and `latitude`."""
        rows = self.attributes
        has_own = {"longitude", "latitude"} & {loose(name) for name in rows.column_names}
        if self.malformed:
            notes.warn(f"The geometry of {len(self.malformed):,} rows can't be read.")
        if not has_own and not shapely.is_missing(self.shapes).all():
            points = shapely.point_on_surface(self.shapes)
            points[shapely.is_empty(points)] = None
            x, y = shapely.get_x(points), shapely.get_y(points)
            if self.crs:
                x, y = to_degrees(self.crs).transform(x, y)
            for name, values in (("longitude", x), ("latitude", y)):
                rows = rows.append_column(name, pa.array(values.round(7), mask=np.isnan(values)))
        return ArrowGrid.of_table(description, rows, notes)


class LayeredFile:
    """A file that GDAL reads. Its layers are like a workbook's sheets."""

    def __init__(self, content: Content, form: str, encoding: str | None = None) -> None:
        import pyogrio  # slow to load

        self._content, self._form, self._encoding = content, form, encoding
        with self._path() as path:
            self._kinds: dict[str, str | None] = dict(pyogrio.list_layers(path).tolist())
        self.sheets = list(self._kinds)
        self.hidden: dict[str, str] = {}

    @property
    def outlined(self) -> list[str]:
        """The layers that may hold polygons."""
        return [n for n, kind in self._kinds.items() if kind and not _is_point_or_line(kind)]

    def layer(self, sheet: str, notes: Notes) -> Layer:
        about, rows = self._read(sheet, self._encoding)
        try:
            rows.validate(full=True)
        except (pa.ArrowInvalid, UnicodeError):
            notes.warn("It is not UTF-8, and was read as cp1252. Set `encoding` to correct that.")
            about, rows = self._read(sheet, "cp1252")
        column = about["geometry_name"] or "wkb_geometry"
        if column not in rows.column_names:
            return Layer(rows, np.full(len(rows), None), None)
        binary = rows[column].to_numpy()
        shapes = shapely.from_wkb(binary, on_invalid="fix")
        lost = np.flatnonzero(shapely.is_missing(shapes) & np.asarray(rows[column].is_valid()))
        return Layer(rows.drop_columns(column), shapes, about["crs"], tuple(lost))

    def grid(self, sheet: str, notes: Notes) -> ArrowGrid:
        names = {"GeoPackage": f"layer {sheet!r} of a GeoPackage", "dbf": "a dbf file"}
        return self.layer(sheet, notes).grid(names.get(self._form, "a shapefile"), notes)

    def _read(self, sheet: str, encoding: str | None) -> tuple[dict[str, Any], pa.Table]:
        import pyogrio

        alone = self._form != "GeoPackage"
        with self._path() as path:
            about, rows = pyogrio.read_arrow(
                path, layer=None if alone else sheet, encoding=encoding if alone else None
            )
        return about, rows

    @contextmanager
    def _path(self) -> Iterator[Path]:
        from pyogrio.errors import DataLayerError, DataSourceError

        with (
            self._content.on_disk(_SUFFIXES[self._form], whole=True) as path,
            warnings.catch_warnings(action="ignore"),  # of ring orders and measures
        ):
            if self._form == "shapefile":
                self._require_companions(path)
            try:
                yield path
            except (DataLayerError, DataSourceError, OSError) as error:
                raise InputError(
                    f"{self._content.label} can't be read as a {self._form} ({error}). "
                    "Fetch it again."
                ) from None

    def _require_companions(self, path: Path) -> None:
        for suffix in (".shx", ".dbf"):
            if not any(path.with_suffix(s).exists() for s in (suffix, suffix.upper())):
                raise InputError(
                    f"{self._content.label} is one part of a shapefile, whose {suffix} file is "
                    "missing. Put all its files in one folder, or name its zip archive."
                )


def _is_point_or_line(kind: str) -> bool:
    return "Point" in kind or "LineString" in kind


def geojson_layer(document: Any, name: str) -> Layer | None:
    """Return the features of a document, or None if it is not GeoJSON."""
    if not isinstance(document, dict):
        return None
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if "type" not in document or not isinstance(features, list):
        return None
    if not all(isinstance(feature, dict) for feature in features):
        return None
    shapes, malformed = np.full(len(features), None), []
    for row, feature in enumerate(features):
        try:
            shapes[row] = shapely.geometry.shape(g) if (g := feature.get("geometry")) else None
        except (shapely.errors.ShapelyError, ValueError, TypeError, LookupError, AttributeError):
            malformed.append(row)
    attributes = [
        ({"id": feature["id"]} if "id" in feature else {}) | (feature.get("properties") or {})
        for feature in features
    ]
    stated = document.get("crs")
    about = (stated.get("properties") or {}) if isinstance(stated, dict) else {}
    crs = f"EPSG:{about['code']}" if "code" in about else about.get("name")
    return Layer(table_of(attributes, name), shapes, crs, tuple(malformed))


def to_degrees(crs: str) -> Transformer:
    """Return what turns a projection's x and y into longitude and latitude."""
    try:
        return Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
    except ProjError:
        raise InputError(
            f'{crs[:60]!r} is not a known projection. Set `crs` to a code such as "EPSG:2263".'
        ) from None
