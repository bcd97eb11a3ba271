"""Seasonal adjustment through breaks, on simulated series, beside X-13ARIMA-SEATS."""

import numpy as np
import pandas as pd

from benchmarks.measure import Findings, Row, Target
from benchmarks.x13 import x13_adjusted
from hpi_pipeline.series.fit import fit_quietly

SCENARIOS = (
    "No break",
    "Rebased in the middle",
    "Rebased in the last year",
    "Shock in the last two quarters",
    "Shock in the middle",
    "Shift of 2 to 5%",
    "Seasonal break",
)
SERIES_EACH = 30


def adjustment() -> Findings:
    """Series: seasonal adjustment through breaks.

    Each row is of 30 simulated series of 40 to 80 quarters. They grow by 1% a quarter, with steps
    of 0.3 to 0.6%, under multiplicative seasons of 1 to 3% that are fixed in half of them and drift
    in the rest. A rebasing multiplies by 0.5 to 0.85 or its inverse. A shock takes off 8 to 25%,
    and 30 to 100% of it is made up in the next quarter. A series' error is the largest, in any
    quarter, of its adjusted log growth, in points. Figures are the median over series, and the
    worst. X-13ARIMA-SEATS chooses its model and outliers automatically. `with_a_break` counts the
    series in which we find one.
    """
    for scenario in SCENARIOS:
        errors = pd.DataFrame([_errors(scenario, seed) for seed in range(SERIES_EACH)])
        found, median = errors.pop("found").sum(), errors.median()
        yield Row(scenario, **median, **errors.max().add_suffix("_worst"), with_a_break=found)
        yield Target("no worse than X-11 or SEATS", median["ours"] == median.min())
        if scenario in SCENARIOS[1:4]:
            yield Target("at most 0.6", median["ours"] <= 0.6)


def simulate(scenario: str, seed: int) -> tuple[pd.Series, pd.Series]:
    """Return a series, and the same without its seasons."""
    rng = np.random.default_rng([SCENARIOS.index(scenario), seed])
    count = int(rng.integers(40, 81))
    level = np.cumsum(rng.normal(0.01, rng.uniform(0.003, 0.006), count))

    def pattern() -> np.ndarray:
        effects = rng.normal(size=4)
        effects -= effects.mean()
        return np.resize(effects * rng.uniform(0.01, 0.03) / np.abs(effects).max(), count)

    drift = np.cumsum(rng.normal(0, 0.0007 * (seed % 2), (count // 4 + 1, 4)), axis=0)
    seasons = pattern() + (drift - drift.mean(axis=1, keepdims=True)).ravel()[:count]
    middle, sign = int(rng.integers(12, count - 12)), rng.choice([-1, 1])
    if scenario.startswith("Rebased"):
        first = middle if "middle" in scenario else count - int(rng.integers(1, 5))
        level[first:] += sign * np.log(rng.uniform(0.5, 0.85))
    elif scenario.startswith("Shock"):
        first = middle if "middle" in scenario else count - 2
        fall, left = np.log(rng.uniform(0.75, 0.92)), rng.uniform(0, 0.7)
        level[first:] += fall * left ** np.arange(count - first)
    elif scenario.startswith("Shift"):
        level[middle:] += sign * rng.uniform(0.02, 0.05)
    elif scenario == "Seasonal break":
        seasons[middle:] += pattern()[middle:]
    index = pd.period_range("2000Q1", periods=count, freq="Q")
    return pd.Series(100 * np.exp(level + seasons), index), pd.Series(100 * np.exp(level), index)


def _errors(scenario: str, seed: int) -> dict[str, float]:
    series, truth = simulate(scenario, seed)
    fit = fit_quietly(series)
    adjusted = {"ours": fit.adjusted} | {m: x13_adjusted(series, m) for m in ("x11", "seats")}
    errors = {name: 100 * np.log(x / truth).diff().abs().max() for name, x in adjusted.items()}
    return errors | {"found": float(len(fit.breaks) > 0)}


BENCHMARKS = [adjustment]
