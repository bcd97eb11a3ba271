"""Write a simulated city as ordinary input files, with the settings that publish it."""

import json
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from hpi_pipeline.demo.geography import area_shapes, in_degrees
from hpi_pipeline.demo.sales import describe_areas, simulate_sales, with_bad_rows
from hpi_pipeline.demo.series import simulate_series
from hpi_pipeline.errors import InputError

_LAST_MONTH = "2025-12"


def write_city(
    folder: Path,
    *,
    areas: int = 40,
    years: int = 10,
    sales: int = 12_000,
    markets: int = 1,
    seed: int = 0,
) -> Path:
    """Write the files of `markets` cities, each of this size, and return their `hpi.toml`.

    The settings of an earlier demo in the folder are kept, as the user may have edited them.
    """
    settings = _write_settings(folder)
    data = folder / "simulated"
    data.mkdir(exist_ok=True)
    months = pd.period_range(end=_LAST_MONTH, periods=12 * years, freq="M")
    features = []
    with (data / "sales.csv").open("w", encoding="utf-8", newline="") as file:
        for city in range(markets):
            rng = np.random.default_rng([seed, city + 1])
            shapes = area_shapes(areas, rng)
            described = describe_areas(shapes, city)
            rows = with_bad_rows(simulate_sales(described, shapes, city, months, sales, rng), rng)
            name = f"Simulated City {city + 1}" if markets > 1 else "Simulated City"
            rows.assign(city=name).to_csv(file, index=False, header=city == 0, lineterminator="\n")
            features += _boundaries(described["area"], shapes, city)
    collection = {"type": "FeatureCollection", "features": features}
    (data / "tracts.geojson").write_text(json.dumps(collection), encoding="utf-8")
    for name, table in simulate_series(months, np.random.default_rng([seed, 0])).items():
        table.to_csv(data / name, index=False, lineterminator="\n")
    return settings


def _write_settings(folder: Path) -> Path:
    text = files("hpi_pipeline.demo").joinpath("hpi.toml").read_bytes()
    path = folder / "hpi.toml"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            path.write_bytes(text)
        is_demo = text.splitlines()[0] in path.read_bytes()
    except OSError as error:
        raise InputError(
            f"The demo can't be written in {folder}: {error.strerror}. Name another folder."
        ) from None
    if not is_demo:
        raise InputError(f"{folder} holds another project's hpi.toml. Name a new folder.")
    return path


def _boundaries(names: pd.Series, shapes: Any, city: int) -> list[dict[str, Any]]:
    placed = shapely.transform(shapes, lambda points: in_degrees(points, city))
    return [
        {"type": "Feature", "properties": {"tract": name}, "geometry": shape.__geo_interface__}
        for name, shape in zip(names, placed, strict=True)
    ]
