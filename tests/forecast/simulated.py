"""Simulated regressions and quarterly indices."""

import numpy as np
import pandas as pd


def regression(rows=80, predictors=3, seed=0, noise=1.0):
    """Return y = 1 + 2 x0 + noise, and predictors of which only the first matters."""
    rng = np.random.default_rng(seed)
    index = pd.period_range("1990Q1", periods=rows, freq="Q")
    X = pd.DataFrame(rng.normal(size=(rows, predictors)), index).add_prefix("x")
    return 1 + 2 * X["x0"] + noise * rng.normal(size=rows), X


def index_from(growth, last="2016Q4"):
    """Return the index, from 100, that has these annualised log growth rates."""
    quarters = pd.period_range(end=last, periods=len(growth) + 1, freq="Q")
    return pd.Series(100 * np.exp(np.cumsum([0, *growth]) / 400), quarters)


def persistent_index(quarters=60, seed=0, last="2016Q4"):
    """Return an index whose growth is AR(1) about 4% a year."""
    growth = [4.0]
    for shock in np.random.default_rng(seed).normal(0, 3, quarters - 2):
        growth.append(4 + 0.7 * (growth[-1] - 4) + shock)
    return index_from(growth, last)


def published(levels, nowcasts=None, yearly=()):
    """Return the tables of the series stages for levels by series and region.

    `nowcasts` says how many of each series' last quarters are nowcasts. The series in `yearly` are
    marked as interpolated from years.
    """
    parts = []
    for (series, region), values in levels.items():
        guessed = np.arange(len(values)) >= len(values) - (nowcasts or {}).get(series, 0)
        rows = values.rename("value").rename_axis("quarter").reset_index()
        parts.append(
            rows.assign(
                series=series,
                region=region,
                status=np.where(
                    guessed, "nowcast", "interpolated" if series in yearly else "observed"
                ),
                frequency="yearly" if series in yearly else "quarterly",
                **dict.fromkeys(["lower", "upper", "unsmoothed"], rows["value"]),
            )
        )
    catalogue = pd.DataFrame(list(levels), columns=["series", "region"])
    deflator = pd.Series("cpi", catalogue.index).where(catalogue["series"].str.startswith("real_"))
    return {
        "published_series": pd.concat(parts, ignore_index=True),
        "series_catalogue": catalogue.assign(deflator=deflator, is_aggregate=False),
        "aggregate_weights": pd.DataFrame(
            {
                "aggregate": "both",
                "series": "market_index",
                "region": ["city", "far"],
                "weight": 0.5,
            }
        ),
    }
