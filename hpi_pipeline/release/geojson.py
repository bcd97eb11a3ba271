"""The areas' latest figures on their boundaries, as GeoJSON."""

from pathlib import Path

import shapely

from hpi_pipeline.database import Connection, query_text
from hpi_pipeline.tables.table import AREA, MARKET, Column, Table, estimate

GEOJSON = "areas.geojson"

LATEST_FIGURES = Table(
    "latest_figures",
    "One feature per area with a boundary: its figures for its market's last complete quarter.",
    key=("market", "area"),
    columns=(
        MARKET,
        AREA,
        Column("quarter", "DATE", "The quarter, as its first day.", optional=True),
        *estimate("The quarter's mean of the index without month effects.", optional=True),
        *estimate("Its growth since the quarter before, in per cent.", "quarterly", optional=True),
        *estimate("Its growth since a year before, in per cent.", "yearly", optional=True),
        Column("sales", "BIGINT", "The sales of built properties in the quarter.", optional=True),
        Column("converged", "BOOLEAN", "Whether every month of its index did.", optional=True),
        Column("cluster", "BIGINT", "Its cluster in the consensus clustering.", optional=True),
        *estimate("Per unit of lot area, for a typical vacant lot.", "land_value", optional=True),
        Column("submarket", "BIGINT", "The submarket with most of its sales.", optional=True),
        Column("submarket_share", "DOUBLE", "That submarket's share, 0 to 1.", optional=True),
        Column(
            "from_neighbours", "BOOLEAN", "Whether its index is from its neighbours.", optional=True
        ),
    ),
)

_AREAS_AT_ONCE = 500


def write_geojson(db: Connection, path: Path) -> bool:
    """Write the areas that have boundaries, and return whether there were any."""
    if not db.execute("FROM areas WHERE geometry IS NOT NULL LIMIT 1").fetchall():
        return False
    latest = query_text("display/latest_figures")
    rows = db.execute(
        f"SELECT to_json(figures), geometry FROM ({latest}) AS figures "
        "JOIN areas USING (market, area) WHERE geometry IS NOT NULL ORDER BY market, area"
    )
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write('{"type":"FeatureCollection","features":[')
        separator = "\n"
        while batch := rows.fetchmany(_AREAS_AT_ONCE):
            properties, geometries = zip(*batch, strict=True)
            # The standard has outer rings run anticlockwise, and some readers rely on it.
            shapes = shapely.to_geojson(shapely.orient_polygons(shapely.from_geojson(geometries)))
            for figures, shape in zip(properties, shapes, strict=True):
                file.write(f'{separator}{{"type":"Feature","properties":{figures},')
                file.write(f'"geometry":{shape}}}')
                separator = ",\n"
        file.write("\n]}\n")
    return True
