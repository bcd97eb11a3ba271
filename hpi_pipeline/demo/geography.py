"""The map of a simulated city: small areas at the centre, large ones outside, and a river."""

from typing import Any

import numpy as np
import shapely

from hpi_pipeline.estimates import Floats, Integers

_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
# Cities lie in rows in the middle of the Atlantic, so that nobody takes one for a real place.
_FIRST_CENTRE = np.array([-45.0, 30.0])
_RADIUS_IN_DEGREES = np.array([0.115, 0.1])
_CITIES_IN_A_ROW = 25


def area_shapes(count: int, rng: np.random.Generator) -> Any:
    """Return an array of polygons that tile a city of radius about 1, from the centre outwards."""
    order = np.arange(count)
    radius = 0.9 * ((order + 0.5) / count) ** 0.68
    bearing = order * _GOLDEN_ANGLE + rng.normal(0, 0.6 / np.sqrt(count), count)
    phases = rng.uniform(0, 2 * np.pi, 3)

    def place(radius: Floats | float, bearing: Floats) -> Floats:
        edge = 1 + np.sin(np.outer(bearing, [2, 3, 7]) + phases) @ [0.09, 0.07, 0.025]
        return np.column_stack([radius * edge * np.cos(bearing), radius * edge * np.sin(bearing)])

    outline = shapely.Polygon(place(1.0, np.linspace(0, 2 * np.pi, 120, endpoint=False)))
    seeds = place(radius, bearing)
    cells = shapely.voronoi_polygons(shapely.MultiPoint(seeds), extend_to=outline, ordered=True)
    north = np.linspace(-1.3, 1.3, 60)
    river = shapely.LineString(np.column_stack([0.3 + 0.16 * np.sin(3.5 * north), north]))
    # Narrower than any area, so that it drowns none.
    land = outline - river.buffer(min(0.016, 0.1 / np.sqrt(count)), quad_segs=1)
    return shapely.intersection(shapely.get_parts(cells) if count > 1 else [outline], land)


def points_within(shapes: Any, area: Integers, rng: np.random.Generator) -> Floats:
    """Return a random point in the shape of each entry of `area`, which is sorted."""
    points = []
    for shape, count in zip(shapes, np.bincount(area, minlength=len(shapes)), strict=True):
        found = np.empty((0, 2))
        while len(found) < count:
            tried = rng.uniform(shape.bounds[:2], shape.bounds[2:], size=(3 * count, 2))
            found = np.vstack([found, tried[shapely.contains_xy(shape, tried)]])
        points.append(found[:count])
    return np.vstack(points)


def in_degrees(points: Floats, city: int) -> Floats:
    """Return the longitude and latitude of points in the city with this number."""
    row, column = divmod(city, _CITIES_IN_A_ROW)
    centre: Floats = _FIRST_CENTRE + 0.4 * np.array([column, row])
    return np.asarray(centre + points * _RADIUS_IN_DEGREES).round(6)
