"""Submarkets: whether the true ones are found, their held-out errors, and what the search costs."""

import numpy as np
import pandas as pd

from benchmarks.data import FEATURES, cleaned_sales, project
from benchmarks.measure import Findings, Row, Target, cost
from hpi_pipeline import fit_submarkets
from hpi_pipeline.evaluation.models import Training, deflators, models_for
from hpi_pipeline.formulas import learn_design
from hpi_pipeline.sales_frame import checked_sales
from hpi_pipeline.settings.project import Settings, load_settings
from hpi_pipeline.tables.submarkets import SUBMARKET_COEFFICIENTS
from hpi_pipeline.work.workspace import tables_for
from tests.submarkets import simulation

GATE = "longitude + latitude"
LEAST_LOG_LIKELIHOODS = {2: -9410, 3: -7080}
SEEDS = 5
SWEEPS = 300  # of the tract model, whose index is needed here but not its intervals
PROJECT = f"""
[[sales]]
files = "sales.csv"
[tract_index]
hedonics = "{simulation.HEDONICS}"
max_sweeps = {SWEEPS}
"""


def simulated() -> Findings:
    """Submarkets in simulated releases.

    The stages of a release, on 6,000 sales in 25 areas that differ in level and drift apart over
    four years. Each truth is simulated twice with normal noise and twice with Student-t noise.
    The plain mixture is `fit_submarkets` without `area_levels`, on prices over the market's index.
    `right` counts the runs that find the true number, and `covered` the slopes inside intervals.
    """
    for k in (1, 2):
        found, plain, errors = [], [], []
        for seed, degrees in enumerate((None, None, 4, 4), start=100):
            slopes, deflated = _released(_drifting_sales(k, degrees, seed))
            found.append(slopes["submarket"].nunique())
            plain.append(fit_submarkets(deflated, simulation.HEDONICS, GATE).k)
            if found[-1] == k:
                truth = simulation.PRICE[:k, 1:].ravel()
                errors.append(slopes.assign(truth=truth, error=(slopes["value"] - truth).abs()))
        rows = pd.concat(errors)
        yield Row(
            f"truth of {k}",
            runs=len(found),
            right=found.count(k),
            plain_right=plain.count(k),
            slope_error=rows["error"].max(),
            slopes=len(rows),
            covered=rows["truth"].between(rows["lower"], rows["upper"]).sum(),
        )
        yield Target("the true number in every run", set(found) == {k})


def cities() -> Findings:
    """Submarkets on two cities' held-out sales.

    Sales from the King County Assessor and the City of Milwaukee Assessor, on their fixed splits,
    with three features. The submarkets are a release's, over a tract index of 300 sweeps. The
    rivals are least squares with an intercept for each tract, on prices over the market's index or
    over the same tract indices. The error is the median absolute error, in per cent of price.
    """
    index = {"hedonics": FEATURES, "max_sweeps": SWEEPS}
    settings = Settings.model_validate({"sales": [{"files": "*.csv"}], "tract_index": index})
    for city in ("seattle", "milwaukee"):
        sales = checked_sales(cleaned_sales(city))
        held = (sales.pop("holdout") == 1).to_numpy()
        training, price = Training(sales[~held], settings), sales["price"][held]
        by_tract = deflators(training.tracts, sales)
        by_market = deflators(training.tracts, sales.assign(area="none"))
        with cost() as spent:
            fit = models_for(settings)["submarkets"](training)
        ours = _scores(fit.predict(sales[held]), price)
        rivals = {
            name: _error(_with_intercepts(sales, held, index), price)
            for name, index in (("market_index", by_market), ("tract_indices", by_tract))
        }
        yield Row(city.title(), k=fit.submarkets.k, seconds=spent.seconds, **ours, **rivals)
        yield Target("an error below both rivals'", ours["error"] < min(rivals.values()))


def seattle() -> Findings:
    """The search for submarkets in Seattle.

    The training rows of the King County Assessor's sales, not deflated and without area levels,
    with three features and a gate on longitude and latitude. Each fit is made from five seeds, and
    the log-likelihood is the worst. R's flexmix is reported to stop at −9,496 after 31 s with two
    submarkets, and at −7,150 after 49 s with three; it is not run here. Errors are held out.
    """
    sales = cleaned_sales("seattle")
    training, held_out = sales[sales["holdout"] == 0], sales[sales["holdout"] == 1]
    for k, least in LEAST_LOG_LIKELIHOODS.items():
        with cost() as spent:
            fits = [fit_submarkets(training, FEATURES, GATE, k=k, seed=s) for s in range(SEEDS)]
        worst, seconds = min(fit.log_likelihood for fit in fits), spent.seconds / SEEDS
        scores = _scores(fits[0].predict(held_out), held_out["price"])
        yield Row(f"{k} submarkets", **scores, seconds=seconds, log_likelihood=worst)
        yield Target(f"at least {least:,}, in 2 s a fit", worst >= least and seconds <= 2)

    one = fit_submarkets(training, FEATURES, GATE, k=1)
    yield Row("one regression", **_scores(one.predict(held_out), held_out["price"]))
    with cost() as spent:
        chosen = fit_submarkets(training, FEATURES, GATE)
    scores = _scores(chosen.predict(held_out), held_out["price"])
    yield Row("chosen by BIC", **scores, seconds=spent.seconds, k=chosen.k)


def _error(values: pd.Series | np.ndarray, price: pd.Series) -> float:
    return 100 * np.median(np.abs(values / price - 1))


def _scores(predicted: pd.DataFrame, price: pd.Series) -> dict[str, float]:
    coverage = 100 * price.between(predicted["lower"], predicted["upper"]).mean()
    return {"error": _error(predicted["value"], price), "coverage": coverage}


def _drifting_sales(k: int, degrees: int | None, seed: int) -> pd.DataFrame:
    sales, rng = simulation.sales_in_areas(6000, k, degrees, seed), np.random.default_rng([seed, 2])
    month, paths = rng.integers(48, size=len(sales)), rng.normal(0.005, 0.012, (25, 48)).cumsum(1)
    return sales.assign(
        date=pd.date_range("2020-01-01", periods=48, freq="MS")[month] + pd.Timedelta(days=27),
        price=(sales["price"] * np.exp(paths[sales["area"], month])).round(),
        longitude=sales["east"] / 100,
        latitude=40 + sales["north"] / 100,
    )


def _released(sales: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the slopes that a release finds, and its sales over the market's index."""
    with project() as folder:
        sales.to_csv(folder / "sales.csv", index=False)
        (folder / "hpi.toml").write_text(PROJECT, encoding="utf-8")
        with tables_for(load_settings(folder), pd.Period("2023Q4"), SUBMARKET_COEFFICIENTS) as db:
            slopes = db.sql(
                "FROM submarket_coefficients WHERE equation = 'price' AND term != 'Intercept' "
                "ORDER BY submarket, term DESC"
            )
            deflated = db.sql(
                "SELECT sales.* REPLACE (price / value AS price) FROM sales "
                "JOIN market_index ON date_trunc('month', date) = month ORDER BY line"
            )
            return slopes.df(), deflated.df()


def _with_intercepts(sales: pd.DataFrame, held: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Return the held-out sales' prices by least squares with an intercept for each tract."""
    features = learn_design(FEATURES, sales[~held])[0].matrix(sales)
    both = pd.DataFrame(np.column_stack([features, np.log(sales["price"] / index)]))
    area = sales["area"].to_numpy()
    means = both[~held].groupby(area[~held]).mean().reindex(area).fillna(both[~held].mean())
    within = both.to_numpy() - means.to_numpy()
    slopes = np.linalg.lstsq(within[~held, :-1], within[~held, -1])[0]
    return (np.exp(means.to_numpy()[:, -1] + within[:, :-1] @ slopes) * index)[held]


BENCHMARKS = [simulated, cities, seattle]
