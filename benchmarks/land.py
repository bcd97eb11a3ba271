"""Land values: a simulated county of the paper's size, and Staten Island's held-out lots."""

import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.measure import DATA, Figure, cost
from hpi_pipeline.land.fit import fit_land_values
from hpi_pipeline.land.market import MAX_AREAS, Formulas, prepare
from tests.land.gibbs import paper_gibbs
from tests.land.simulation import IMPROVEMENTS, LOT, MILE, County, simulate_county

PHI = 0.43
SWEEPS_TIMED = 40


def county() -> Iterator[Figure]:
    """Land values in a simulated county.

    887 tracts with 1,153 vacant and 99,174 improved sales, simulated from the tract model of
    Albouy and Shin's Table 2. The reachable error is that of the exact posterior mean when every
    parameter and coefficient is known. Our time includes the second fit, to vacant sales alone.
    The paper's sampler is our NumPy version of its eleven steps, timed over 40 sweeps.
    """
    simulated = simulate_county()
    with cost() as spent:
        fit = fit_land_values(simulated.sales, LOT, IMPROVEMENTS, locations=simulated.areas)
    areas, phi = fit.areas, fit.parameters.loc["phi"]
    truth = simulated.areas["effect"] - simulated.areas["effect"].mean()
    best, best_sd = _known_posterior(simulated, improved=True)
    _, best_sd_alone = _known_posterior(simulated, improved=False)

    yield Figure(
        "φ, with its 90% interval",
        f"{phi['value']:.3f} ({phi['lower']:.3f} to {phi['upper']:.3f})",
        f"covers {PHI}",
        phi["lower"] <= PHI <= phi["upper"],
    )
    error, reachable = _rms(areas["effect"] - truth), _rms(best - truth)
    yield Figure(
        "RMSE of area effects, over the reachable",
        f"{error:.4f} / {reachable:.4f} = {error / reachable:.3f}",
        "at most 1.10",
        error <= 1.1 * reachable,
    )
    yield _coverage("Area effects", truth, areas["effect_lower"], areas["effect_upper"])
    rhat = max(fit.parameters["rhat"].max(), areas["rhat"].max())
    yield Figure("Largest R-hat", f"{rhat:.3f}", "at most 1.05", rhat <= 1.05)
    unsold = (areas["vacant_sales"] == 0).to_numpy()
    yield Figure(
        f"Mean fall in uncertainty in the {unsold.sum()} tracts with no vacant sale",
        f"{areas['certainty_gain'][unsold].mean():.0f}% "
        f"({1 - (best_sd / best_sd_alone)[unsold].mean():.0%} with the parameters known)",
    )
    yield Figure("Time", f"{spent.seconds:.0f} s", "about a minute", spent.seconds <= 70)
    yield Figure("Peak memory", f"{spent.gigabytes:.2f} GB", "under 2 GB", spent.gigabytes < 2)

    model = prepare(simulated.sales, Formulas(LOT, IMPROVEMENTS, None, [], None), None).model
    start = time.perf_counter()
    paper_gibbs(model, SWEEPS_TIMED)
    gibbs = (time.perf_counter() - start) * 10_000 / SWEEPS_TIMED
    yield Figure(
        "The paper's 10,000 Gibbs sweeps, extrapolated",
        f"{gibbs:,.0f} s, {gibbs / spent.seconds:.0f} times ours",
    )
    yield Figure("Most areas in a market", f"{MAX_AREAS:,}")


def staten_island() -> Iterator[Figure]:
    """Vacant lots on Staten Island.

    Fitted to the training rows of the New York City Department of Finance's sales, with
    `log(lot_area)` for lots and `log(floor_area) + age` for improvements, and scored on the
    held-out vacant lots. There are no coordinates. The baseline is least squares on the vacant
    sales, with `log(lot_area)` and an effect for each area.
    """
    sales = pd.read_csv(DATA / "staten_island" / "benchmark.csv")
    training, lots = sales.query("holdout == 0"), sales.query("holdout == 1 and vacant == 1")
    with cost() as spent:
        fit = fit_land_values(training, "log(lot_area)", "log(floor_area) + age")
    predicted, phi = fit.predict(lots), fit.parameters.loc["phi"]
    error = _rms(np.log(predicted["value"] / lots["price"]))
    yield Figure(
        f"RMSE of log price, {len(lots)} lots", f"{error:.3f}", "at most 1.175", error <= 1.175
    )
    baseline = _least_squares(training.query("vacant == 1"), lots)
    yield Figure("The same for the baseline", f"{_rms(baseline - np.log(lots['price'])):.3f}")
    yield _coverage("Prices", lots["price"], predicted["lower"], predicted["upper"])
    yield Figure(
        "φ, with its 90% interval", f"{phi['value']:.2f} ({phi['lower']:.2f} to {phi['upper']:.2f})"
    )
    yield Figure("Time", f"{spent.seconds:.1f} s")


def _known_posterior(simulated: County, *, improved: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and sd of the centred effects, given the values that were simulated from."""
    sales, distances = simulated.sales, simulated.distances
    precision = np.linalg.inv(1.31**2 * np.exp(-distances / (58.57 * MILE)))
    area = sales["area"].astype(int)
    residuals = sales["effect_and_noise"]

    vacant = residuals[sales["vacant"]].groupby(area).agg(["size", "sum"])
    vacant = vacant.reindex(range(len(distances)), fill_value=0) / 0.60**2
    precision += np.diag(vacant["size"])
    shift = vacant["sum"].to_numpy(copy=True)
    if improved:
        built = residuals[~sales["vacant"]].groupby(area).agg(["size", "mean"])
        seen = np.ix_(built.index, built.index)
        premium = 0.14**2 * np.exp(-distances[seen] / (0.07 * MILE))
        weights = np.linalg.inv(premium + np.diag(0.26**2 / built["size"]))
        precision[seen] += PHI**2 * weights
        shift[built.index] += PHI * weights @ built["mean"].to_numpy()
    covariance, centring = np.linalg.inv(precision), np.eye(len(shift)) - 1 / len(shift)
    return centring @ covariance @ shift, np.sqrt((centring @ covariance @ centring).diagonal())


def _least_squares(training: pd.DataFrame, lots: pd.DataFrame) -> pd.Series:
    logs = np.log(training[["lot_area", "price"]])
    within = logs - logs.groupby(training["area"]).transform("mean")
    slope = np.polyfit(within["lot_area"], within["price"], 1)[0]
    levels = logs["price"] - slope * logs["lot_area"]
    by_area = lots["area"].map(levels.groupby(training["area"]).mean()).fillna(levels.mean())
    return by_area + slope * np.log(lots["lot_area"])


def _coverage(what: str, truth: pd.Series, lower: pd.Series, upper: pd.Series) -> Figure:
    share = truth.between(lower, upper).mean()
    return Figure(f"{what} inside 90% intervals", f"{share:.1%}", "85–95%", 0.85 <= share <= 0.95)


def _rms(errors: pd.Series) -> float:
    return float(np.sqrt(np.mean(errors**2)))


BENCHMARKS = (county, staten_island)
