"""Submarkets: the log-likelihood that the search reaches, and what finding it costs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.measure import DATA, Figure, cost
from hpi_pipeline import fit_submarkets

HEDONICS, GATE = "log(floor_area) + log(lot_area) + baths", "longitude + latitude"
LEAST_LOG_LIKELIHOODS = {2: -9410, 3: -7080}
SEEDS = 5


def seattle() -> Iterator[Figure]:
    """Submarkets in Seattle.

    The training rows of the King County Assessor's sales, not deflated, with three features and a
    gate on longitude and latitude. Each fit is made from five seeds. R's flexmix is reported to
    stop at −9,496 after 31 s with two submarkets, and at −7,150 after 49 s with three; it is not
    run here. Errors are on the held-out rows.
    """
    sales = pd.read_csv(DATA / "seattle" / "benchmark.csv")
    training, held_out = sales[sales["holdout"] == 0], sales[sales["holdout"] == 1]
    for k, least in LEAST_LOG_LIKELIHOODS.items():
        with cost() as spent:
            fits = [fit_submarkets(training, HEDONICS, GATE, k=k, seed=s) for s in range(SEEDS)]
        worst, seconds = min(fit.log_likelihood for fit in fits), spent.seconds / SEEDS
        yield Figure(
            f"{k} submarkets: log-likelihood, worst seed",
            f"{worst:,.1f}",
            f"at least {least:,}",
            worst >= least,
        )
        yield Figure(f"{k} submarkets: time per fit", f"{seconds:.1f} s", "about 2 s", seconds <= 2)
        yield _errors(f"{k} submarkets", fits[0].predict(held_out), held_out["price"])

    one = fit_submarkets(training, HEDONICS, GATE, k=1)
    yield _errors("one regression", one.predict(held_out), held_out["price"])
    with cost() as spent:
        chosen = fit_submarkets(training, HEDONICS, GATE)
    yield Figure("choosing among 1 to 6 by BIC", f"{chosen.k}, in {spent.seconds:.1f} s")
    yield _errors(f"{chosen.k} submarkets", chosen.predict(held_out), held_out["price"])


def _errors(model: str, predicted: pd.DataFrame, price: pd.Series) -> Figure:
    error = np.median(np.abs(predicted["value"] / price - 1))
    coverage = price.between(predicted["lower"], predicted["upper"]).mean()
    return Figure(f"{model}: median error; coverage of 90%", f"{error:.1%}; {coverage:.1%}")


BENCHMARKS = [seattle]
