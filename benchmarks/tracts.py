"""The tract index: accuracy on simulated truth, and cost."""

import time
import warnings

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter
from threadpoolctl import threadpool_limits

from benchmarks.data import DATA
from benchmarks.measure import Findings, Row, Target, cost, covers
from hpi_pipeline import InputWarning, fit_tract_index
from tests.tracts.simulation import (
    HEDONICS,
    centred_errors,
    coverage,
    known_paths,
    log_paths,
    rms,
    simulate_market,
)

# The paper's Table 2: mean persistence and loading, and the interval of the gain from clustering.
SCENARIOS = {(0.99, 0.015): (6.1, 11.4), (0.99, 0.15): (51.0, 56.0), (0.6, 0.15): (56.0, 61.0)}
REPLICATES = 5


def published_simulation() -> Findings:
    """The tract index on its authors' simulation.

    Ren, Fox and Bruce's 15,897 simulated sales in 20 tracts, with `trend="none"`. Each path is
    centred. The paper reports an RMSE of 0.0235, and a smoother with all parameters has 0.0180.
    """
    sales, folder = _published_sales(), DATA / "tract_simulation"
    paths = pd.read_csv(folder / "true_paths.csv", index_col="month")
    paths.index = pd.PeriodIndex(paths.index, freq="M")
    fit, *others = (fit_tract_index(sales, "u1 + u2 + u3", trend="none", seed=s) for s in range(4))
    errors, covered = centred_errors(log_paths(fit), paths), 100 * coverage(fit, paths)
    thinnest = sales["area"].value_counts().index[-1]
    yield Row(
        "paths",
        rmse=rms(errors),
        worst_other_seed=max(rms(centred_errors(log_paths(other), paths)) for other in others),
        thinnest=rms(errors[thinnest]),
        the_rest=rms(errors.drop(columns=thinnest)),
        coverage=covered,
    )
    yield Target("an RMSE of at most 0.0215", rms(errors) <= 0.0215)
    yield covers(covered)
    true = pd.read_csv(folder / "true_parameters.csv", dtype={"area": str}).set_index("area")
    busy = sales["area"].value_counts().loc[lambda count: count >= 50].index
    found = fit.clusters.set_index("area")["cluster"]
    match = adjusted_rand_score(true["cluster"][busy], found[busy])
    yield Row("clusters of the tracts with 50 sales", tracts=len(busy), adjusted_rand=match)
    yield Target("the true clusters", match == 1)


def gain_from_clustering() -> Findings:
    """The gain from clustering.

    The paper's Table 2 on five fresh simulations of each scenario: clusters of 4, 4, 4 and 8
    tracts over 213 months, each tract selling as often as in the authors' simulation. The errors
    are the RMSE of the centred paths, and are judged on all 20 tracts. One tract sells twice, too
    seldom to show its cluster, so figures for the other 19 are given too. The best possible is
    statsmodels' Kalman smoother, given every true parameter and so that tract's cluster.
    """
    rates = _published_sales().groupby("area", sort=False).size().to_numpy() / 213
    for (persistence, loading), (least, most) in SCENARIOS.items():
        errors = []
        for seed in range(REPLICATES):
            market = simulate_market((4, 4, 4, 8), 213, rates, persistence, loading, seed=seed)
            counts = market.sales["area"].value_counts()
            fits = [
                fit_tract_index(market.sales, HEDONICS, trend="none", clustering=clustering)
                for clustering in (True, False)
            ]
            found = [*map(log_paths, fits), known_paths(market)]
            busy = counts.index[counts >= 50]
            gaps = [centred_errors(paths, market.paths)[counts.index] for paths in found]
            errors.append([*(rms(gap[busy]) for gap in gaps), *map(rms, gaps)])
        scenario = f"persistence {persistence}, loading {loading}"
        for tracts, (together, apart, best) in zip(
            (19, 20), np.mean(errors, axis=0).reshape(2, 3), strict=True
        ):
            gain = 100 - 100 * together / apart
            yield Row(f"{scenario}, {tracts} tracts", gain=gain, over_best=together / best)
        yield Target(f"the paper's gain of {least} to {most}%", gain >= least)
        if loading > 0.1:
            yield Target("at most 1.1 times the best possible error", together <= 1.1 * best)


def growth() -> Findings:
    """The tract index at the paper's size, and at ten times that.

    Simulated markets of 195 months, with a boom and a bust, in 14 clusters. Sweeps are timed in
    fits of 420, by when the store of draws is full and memory grows no more.
    """
    compile_kernels()
    small, large = _market(140), _market(1_400)
    with cost() as spent:
        fit = fit_tract_index(small, HEDONICS)
    yield Row("140 areas", sales=len(small), rhat=fit.convergence.max_rhat, **vars(spent))
    yield Target("converged in 300 s", spent.seconds <= 300 and fit.convergence.converged)
    with cost() as spent:
        slow = _seconds(large, 420)
    ratio = slow / _seconds(small, 420)
    yield Row("1,400 areas", sales=len(large), sweep_ratio=ratio, **vars(spent))
    yield Target("at most 15 times the cost of a sweep", ratio <= 15)
    yield Target("under 4 GB", spent.gigabytes < 4)


def _published_sales() -> pd.DataFrame:
    sales = pd.read_csv(DATA / "tract_simulation" / "sales.csv", dtype={"area": str})
    return sales.assign(price=np.exp(sales["log_price"]))


def _market(areas: int) -> pd.DataFrame:
    trend = 0.004 * np.arange(195) + 0.2 * np.sin(np.arange(195) / 30)
    sizes, rate = [areas // 14] * 14, 125_000 / 140 / 195
    return simulate_market(sizes, 195, rate, 0.99, 0.015, noise_sd=0.15, trend=trend).sales


def _seconds(sales: pd.DataFrame, sweeps: int) -> float:
    """Time a fit that is given no chance to stop early."""
    with cost() as spent, warnings.catch_warnings(action="ignore", category=InputWarning):
        fit_tract_index(sales, HEDONICS, max_rhat=1.000001, max_sweeps=sweeps)
    return spent.seconds


def compile_kernels() -> None:
    _seconds(simulate_market().sales, 20)


def papers_sweep() -> float:
    kalman = KalmanFilter(12, 12)
    kalman.bind(np.random.default_rng(0).standard_normal((84, 12)))
    for name in ("design", "obs_cov", "selection", "state_cov"):
        kalman[name] = np.eye(12)
    kalman["transition"] = 0.99 * np.eye(12)
    kalman.initialize_known(np.zeros(12), np.eye(12))
    kalman.tolerance = 0  # sales differ from month to month, so the filter never settles
    with threadpool_limits(1):
        start = time.perf_counter()
        for _ in range(1_200):
            kalman.loglike()
        return time.perf_counter() - start


BENCHMARKS = [published_simulation, gain_from_clustering, growth]
