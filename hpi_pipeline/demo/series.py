"""Simulated national series, laid out in the different ways that publishers lay theirs out."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from hpi_pipeline.demo.sales import boom_and_bust
from hpi_pipeline.estimates import Floats

_REGIONS = ["Simulated North", "Simulated South"]
_FIRST_YEAR = 2000
_SPLICE_YEAR = 2010


def simulate_series(city: pd.PeriodIndex, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Return tables by file name. They cover the months of the `city`, and share its cycle."""
    first_year = min(_FIRST_YEAR, city[0].year)
    months = pd.period_range(f"{first_year}-01", city[-1], freq="M")
    earlier = len(months) - len(city)
    cycle = np.concatenate([0.003 * np.arange(-earlier, 0), boom_and_bust(len(city))])
    inflation = np.arange(len(months)) * 0.02 / 12

    def integrated_ar1(shock: float, persistence: float = 0.8) -> Floats:
        shocks = rng.normal(0, shock, len(months))
        return np.cumsum(lfilter([1], [1, -persistence], shocks))

    def regions(common: Floats, shock: float) -> pd.DataFrame:
        paths = {name: np.exp(common + integrated_ar1(shock)) for name in _REGIONS}
        return pd.DataFrame(paths, index=months)

    season = 0.018 * np.cos(2 * np.pi * (months.month.to_numpy() - 7) / 12)
    prices = regions(0.6 * cycle + 0.5 * inflation + season, 0.0012)
    quarterly = (215_000 * prices * [0.8, 1.2]).groupby(months.asfreq("Q")).mean().round(-1)
    current = quarterly[str(_SPLICE_YEAR) :]
    older = (100 * prices / prices.iloc[:12].mean()).groupby(months.year).mean().round(1)
    income = (2_400 * regions(1.6 * inflation + 0.1 * cycle, 0.0005)).groupby(months.year).sum()
    # Rates rise into the bust, so they help to forecast it.
    growth_ahead = np.interp(np.arange(len(months)) + 5, range(len(months)), np.gradient(cycle))
    rate = 4.8 - 120 * growth_ahead + lfilter([1], [1, -0.95], rng.normal(0, 0.08, len(months)))
    return {
        "house_prices.csv": current.rename(index=lambda quarter: quarter.strftime("%Y:Q%q"))
        .rename_axis("quarter")
        .reset_index(),
        "old_house_prices.csv": older.loc[: _SPLICE_YEAR + 1].rename_axis("year").reset_index(),
        "income.csv": income.round()
        .rename_axis("year")
        .reset_index()
        .melt("year", var_name="region", value_name="income"),
        "national.csv": pd.DataFrame(
            {
                "month": months.astype(str),
                "cpi": np.round(100 * np.exp(inflation + integrated_ar1(0.0005)), 1),
                "mortgage_rate": np.round(rate, 2),
            }
        ),
    }
