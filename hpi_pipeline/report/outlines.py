"""Lay a market's areas out on a plane, as SVG paths in whole units."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from hpi_pipeline.estimates import Floats
from hpi_pipeline.geography import central_origin, planar_km
from hpi_pipeline.report.reading import Row

_SIZE = 8_000  # units along the map's longer side: fine enough to zoom into one of 2,000 areas
_SMALLEST_KM = 0.5


def lay_out(areas: Sequence[Row]) -> tuple[list[int] | None, list[Row]]:
    """Return the map's width and height, and each area's `path` and `point` where it has them.

    The map is framed on the areas with sales, since boundaries may cover a far larger region.
    """
    shapes = shapely.from_geojson([area["geometry"] for area in areas])
    degrees = np.array([[area["longitude"], area["latitude"]] for area in areas], dtype=float)
    located = ~np.isnan(degrees).any(axis=1)
    if not located.any():
        return None, [{} for _ in areas]
    origin = central_origin(degrees[:, 0], degrees[:, 1])

    def in_km(points: Floats) -> Floats:
        return planar_km(points[:, 0], points[:, 1], origin) * [1, -1]  # SVG's y runs down

    shapes, points = shapely.transform(shapes, in_km), in_km(degrees)
    sold = located & np.array([area["sales"] > 0 for area in areas])
    framed = sold if sold.any() else located
    corners = np.vstack([shapely.get_coordinates(shapes[framed]), points[framed]])
    low, extent = corners.min(axis=0), np.ptp(corners, axis=0)
    frame = np.maximum(extent, _SMALLEST_KM) + 0.06 * extent.max()
    scale, corner = _SIZE / frame.max(), low - (frame - extent) / 2
    shapes = shapely.simplify(shapely.transform(shapes, lambda km: (km - corner) * scale), 1.5)
    places = [
        ({"path": _path(shape)} if shape is not None else {})
        | ({"point": np.rint((point - corner) * scale).astype(int).tolist()} if known else {})
        for shape, point, known in zip(shapes, points, located, strict=True)
    ]
    return np.ceil(frame * scale).astype(int).tolist(), places


def _path(shape: Any) -> str:
    rings = []
    for ring in shapely.get_rings(shapely.get_parts(shape)):
        corners = np.rint(shapely.get_coordinates(ring)[:-1]).astype(int)
        steps = np.diff(corners, axis=0, prepend=0).ravel().tolist()
        rings.append(f"M{steps[0]} {steps[1]}l{' '.join(map(str, steps[2:]))}z")
    return "".join(rings)
