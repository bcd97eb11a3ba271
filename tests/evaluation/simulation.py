"""A small simulated city, whose areas drift apart and whose parcels sell again."""

import numpy as np
import pandas as pd

from hpi_pipeline.settings.project import load_settings

HEDONICS = "log(floor_area)"


def simulated_city(size=3000, areas=6, months=24, drift=0.0, seed=0):
    """Return sales with the market's true log index in `trend`. The noise has an sd of 0.1."""
    rng = np.random.default_rng(seed)
    parcel, month = rng.integers(size // 2, size=size), rng.integers(months, size=size)
    area = parcel % areas
    floor_area = rng.lognormal(7.3, 0.35, size // 2)[parcel]
    trend = (0.01 * month + 0.05 * np.sin(month / 3)).round(12)
    paths = rng.normal(0, 0.2, areas) + rng.normal(0, drift, (months, areas)).cumsum(axis=0)
    slope = rng.normal(0.6, 0.1, areas)[area]
    log_value = 12.5 + trend + paths[month, area] + slope * (np.log(floor_area) - 7.3)
    return pd.DataFrame(
        {
            "date": pd.date_range("2015-01-01", periods=months, freq="MS")[month],
            "price": np.exp(log_value + rng.normal(0, 0.1, size)).round(),
            "area": [f"0{code}" for code in area],
            "parcel_id": parcel.astype(str),
            "floor_area": floor_area.round(),
            "longitude": -90 + 0.01 * (area + rng.random(size // 2)[parcel]),
            "latitude": 40 + 0.01 * rng.random(size // 2)[parcel],
            "trend": trend,
            "log_value": log_value,
        }
    )


def write_project(folder, sales, sections=""):
    """Write the sales with settings that make short fits, and return those."""
    sales.drop(columns=["trend", "log_value"]).to_csv(folder / "sales.csv", index=False)
    (folder / "hpi.toml").write_text(
        f'[[sales]]\nfiles = "sales.csv"\n[compute]\nworkers = 1\n[submarkets]\nk = 2\nstarts = 2\n'
        f'[tract_index]\nhedonics = "{HEDONICS}"\nmax_sweeps = 40\n{sections}'
    )
    return load_settings(folder)
