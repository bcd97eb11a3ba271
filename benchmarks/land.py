"""Land values: a simulated county of the paper's size, and Staten Island's held-out lots."""

import time

import numpy as np
import pandas as pd

from benchmarks.data import cleaned_sales
from benchmarks.measure import Cost, Findings, Row, Target, cost, covers
from hpi_pipeline.evaluation.land import area_medians, least_squares
from hpi_pipeline.land.fit import LandValues, fit_land_values
from hpi_pipeline.land.market import Formulas, prepare
from tests.land.gibbs import paper_gibbs
from tests.land.simulation import (
    IMPROVEMENTS,
    LOT,
    MILE,
    County,
    simulate_county,
    with_local_effects,
)

PHI = 0.43
SWEEPS_TIMED = 40
INTERVAL = ["value", "lower", "upper"]
LOCAL = {"surface": 0.25, "gradients": 0.15}
TOWNS = {
    "a surface and gradients": LOCAL,
    "the same, with steps at the areas' edges": LOCAL | {"smooth": False},
    "only steps at the areas' edges": {"smooth": False},
}
SEEDS = range(100, 112)


def county() -> Findings:
    """Land values in a simulated county.

    887 tracts with 1,153 vacant and 99,174 improved sales, simulated from the tract model of
    Albouy and Shin's Table 2. The reachable error is that of the exact posterior mean when every
    parameter and coefficient is known. Our time includes the second fit, to vacant sales alone.
    The paper's sampler is our NumPy version of its eleven steps, timed over 40 of its
    10,000 sweeps. `gain` is the mean fall in uncertainty from using improved sales.
    """
    simulated = simulate_county()
    with cost() as spent:
        fit = fit_land_values(simulated.sales, LOT, IMPROVEMENTS, locations=simulated.areas)
    areas, phi = fit.areas, fit.parameters.loc["phi"]
    truth = simulated.areas["effect"] - simulated.areas["effect"].mean()
    best, best_sd = _known_posterior(simulated, improved=True)
    _, best_sd_alone = _known_posterior(simulated, improved=False)

    yield Row("phi", **phi[INTERVAL])
    yield Target(f"covers {PHI}", phi["lower"] <= PHI <= phi["upper"])
    error, reachable = _rms(areas["effect"] - truth), _rms(best - truth)
    covered = 100 * truth.between(areas["effect_lower"], areas["effect_upper"]).mean()
    yield Row("area effects", rmse=error, reachable=reachable, coverage=covered)
    yield Target("at most 1.1 times the reachable error", error <= 1.1 * reachable)
    yield covers(covered)
    unsold = (areas["vacant_sales"] == 0).to_numpy()
    yield Row(
        "tracts with no vacant sale",
        count=unsold.sum(),
        gain=areas["certainty_gain"][unsold].mean(),
        reachable=100 - 100 * (best_sd / best_sd_alone)[unsold].mean(),
    )

    model = prepare(simulated.sales, Formulas(LOT, IMPROVEMENTS, None, [], None), None).model
    start = time.perf_counter()
    paper_gibbs(model, SWEEPS_TIMED)
    gibbs = (time.perf_counter() - start) * 10_000 / SWEEPS_TIMED
    rhat, added = max(fit.parameters["rhat"].max(), areas["rhat"].max()), fit.predictor.refinements
    kept = len(added.names) + len(added.own_areas)
    yield Row("fit", rhat=rhat, refinements=kept, **vars(spent), gibbs=gibbs)
    yield Target("an R-hat of at most 1.05", rhat <= 1.05)
    yield Target("no refinement, as the county has none", kept == 0)
    yield _affordable(spent)


def parcels() -> Findings:
    """Parcels' land values in a simulated county with a surface and gradients.

    A county of the same size, whose sales are scattered over their tracts. The tracts' effects run
    into one another, and land has hills a few km wide (sd 0.25) and a gradient of lot size for each
    tract (sd 0.15). Built property shows φ of these, and has hills and gradients of its own. Errors
    are of log land value on the built-on lots. The plain model is `refine=False`.
    """
    sales = with_local_effects(simulate_county(seed=SEEDS[0]), seed=SEEDS[0], **LOCAL).sales
    lots = sales[~sales["vacant"]]
    with cost() as spent:
        fit = fit_land_values(sales, LOT, IMPROVEMENTS)
    with cost() as plainly:
        plain = fit_land_values(sales, LOT, IMPROVEMENTS, refine=False)
    scores = _parcel_scores(fit, plain, lots)
    yield Row("parcels", **scores)
    yield Target("15% closer than the plain model", scores["rmse"] <= 0.85 * scores["plain_rmse"])
    yield covers(scores["coverage"])
    totals = _totals(fit, lots)
    yield Row("the county's total over the truth", **totals.iloc[0][INTERVAL] / totals["true"][0])
    covered = 100 * totals["covered"][1:].mean()
    yield Row("tracts' totals", coverage=covered)
    yield covers(covered)
    yield Row("phi", **fit.parameters.loc["phi", INTERVAL])
    yield Row("fit", **vars(spent), over_plain=spent.seconds / plainly.seconds)
    yield _affordable(spent)


def towns() -> Findings:
    """Parcels' land values in small simulated towns.

    Twelve towns of each kind, with 80 areas, 300 vacant sales and 9,000 improved ones. Figures are
    means over the towns. A town's parcels share most of their error, so coverage varies widely
    from town to town, and the lowest is given too. The figures of totals are their coverage.
    """
    for kind, local in TOWNS.items():
        scores = []
        for seed in SEEDS:
            town = simulate_county(80, 300, 9000, radius_km=17, seed=seed)
            sales = with_local_effects(town, seed=seed, **local).sales
            lots = sales[~sales["vacant"]]
            fit, plain = (
                fit_land_values(sales, LOT, IMPROVEMENTS, refine=r) for r in (True, False)
            )
            inside = 100 * _totals(fit, lots)["covered"]
            totals = {"town_totals": inside[0], "area_totals": inside[1:].mean()}
            scores.append(_parcel_scores(fit, plain, lots) | totals)
        mean, lowest = pd.DataFrame(scores).mean(), min(row["coverage"] for row in scores)
        yield Row(kind, **mean, lowest_coverage=lowest)
        if local == LOCAL:
            yield Target("15% closer", mean["rmse"] <= 0.85 * mean["plain_rmse"])
        elif "surface" not in local:
            yield Target("no loss", mean["rmse"] <= 1.01 * mean["plain_rmse"])
        yield covers(mean["coverage"])


def staten_island() -> Findings:
    """Vacant lots on Staten Island.

    Fitted to the training rows of the New York City Department of Finance's sales, with
    `log(lot_area)` for lots and `log(floor_area) + age` for improvements, and scored on the
    held-out vacant lots. There are no coordinates. The rivals are those of `hpi evaluate`. A cheap
    house sold for under 60% of the median in its area and year.
    """
    sales = cleaned_sales("staten_island")
    training, lots = sales.query("holdout == 0"), sales.query("holdout == 1 and vacant == 1")
    vacant, houses = training.query("vacant == 1"), training.query("vacant == 0")
    formulas = "log(lot_area)", "log(floor_area) + age"
    with cost() as spent:
        fit = fit_land_values(training, *formulas)
    plain = fit_land_values(training, *formulas, refine=False)
    predicted = {
        "rmse": fit.predict(lots),
        "plain": plain.predict(lots),
        "least_squares": least_squares(vacant, lots, formulas[0], 0.9),
        "area_medians": area_medians(vacant, lots, 0.9),
    }
    errors = {name: _rms(np.log(own["value"] / lots["price"])) for name, own in predicted.items()}
    covered = (
        100 * lots["price"].between(predicted["rmse"]["lower"], predicted["rmse"]["upper"]).mean()
    )
    yield Row("lots", count=len(lots), **errors, coverage=covered)
    yield Target("no loss on the plain model", errors["rmse"] <= errors["plain"])
    yield covers(covered)

    above, before = (own.land_value(houses)["value"] > houses["price"] for own in (fit, plain))
    usual = houses.groupby([houses["area"], houses["date"].dt.year])["price"].transform("median")
    cheap = houses["price"] < 0.6 * usual
    for name, rows in (
        ("all houses", houses["price"] > 0),
        ("on over 10,000 square feet", houses["lot_area"] > 10_000),
        ("on over 20,000 square feet", houses["lot_area"] > 20_000),
        ("cheap houses", cheap),
        ("other houses", ~cheap),
    ):
        shares = {"above_price": 100 * above[rows].mean(), "plain": 100 * before[rows].mean()}
        yield Row(name, count=rows.sum(), **shares)
    yield Row("phi", **fit.parameters.loc["phi", INTERVAL])
    yield Row("fit", seconds=spent.seconds)


def _affordable(spent: Cost) -> Target:
    return Target("about 90 s, in 2 GB", spent.seconds <= 100 and spent.gigabytes < 2)


def _parcel_scores(fit: LandValues, plain: LandValues, lots: pd.DataFrame) -> dict[str, float]:
    """Return each fit's RMSE of log land value, and its coverage of the true values."""
    scores, truth = {}, lots["land_value"]
    for prefix, found in (("", fit.land_value(lots)), ("plain_", plain.land_value(lots))):
        scores[f"{prefix}rmse"] = _rms(np.log(found["value"] / truth))
        scores[f"{prefix}coverage"] = 100 * truth.between(found["lower"], found["upper"]).mean()
    return scores


def _totals(fit: LandValues, lots: pd.DataFrame) -> pd.DataFrame:
    """Return the totals of the market and then of its areas, with their true values."""
    by_area = lots.groupby("area")["land_value"].sum()
    totals = fit.totals(lots, ["area"]).assign(true=np.r_[by_area.sum(), by_area])
    return totals.assign(covered=totals["true"].between(totals["lower"], totals["upper"]))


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


def _rms(errors: pd.Series) -> float:
    return float(np.sqrt(np.mean(errors**2)))


BENCHMARKS = (county, parcels, towns, staten_island)
