"""Fit the tract index to one market's sales."""

from collections.abc import Sequence
from numbers import Integral
from typing import Literal, get_args

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError, listing, raise_warnings, suggestion
from hpi_pipeline.estimates import Booleans, base_periods, tails
from hpi_pipeline.tracts.chains import MIN_SWEEPS, Targets, run_chains
from hpi_pipeline.tracts.consensus import find_consensus
from hpi_pipeline.tracts.draws import Draws, Recorder
from hpi_pipeline.tracts.indices import complete_quarters, long_frame, summarise
from hpi_pipeline.tracts.likeness import learn_neighbours
from hpi_pipeline.tracts.market_draws import market_draws
from hpi_pipeline.tracts.posterior import dynamics_table, make_predictor, parameter_table
from hpi_pipeline.tracts.prepared import PreparedSales, prepare_sales
from hpi_pipeline.tracts.result import Convergence, TractIndex
from hpi_pipeline.tracts.sampler.model import Model
from hpi_pipeline.tracts.surface import Grids, learn_surface
from hpi_pipeline.tracts.trend import SEASONAL_MONTHS, MarketTrend, TrendKind, choose_trend
from hpi_pipeline.tracts.zones import Places, find_places

Errors = Literal["student", "normal"]

_THIN_BASE = 0.25  # of the usual number of sales


def fit_tract_index(
    sales: pd.DataFrame,
    hedonics: str | None = None,
    *,
    controls: str | None = None,
    surface: bool = False,
    trend: TrendKind | MarketTrend = "joint",
    errors: Errors = "student",
    clustering: bool = True,
    geographies: Sequence[str] = (),
    base_year: int | None = None,
    level: float = 0.9,
    max_rhat: float = 1.05,
    min_ess: int = 400,
    max_sweeps: int = 6_000,
    seed: int = 0,
    neighbours: bool = True,
    batches: bool = True,
) -> TractIndex:
    """Estimate a monthly price index for every area of a market. Vacant lots are left out.

    Args:
        sales: A row per sale, with `date`, `price`, `area` and the formulas' columns. With
            `parcel_id`, each parcel has an effect of its own. Sales that are dated only to a
            quarter or a year, by `date_precision` or as periods, give an index of that precision.
        hedonics: A formula of features whose effects vary by area.
        controls: A formula of features whose effects are the same in all areas.
        surface: Whether to add a smooth effect of `longitude` and `latitude`.
        trend: The market's trend: sampled with the areas ("joint"), fixed beforehand ("stl") or
            absent ("none"). The pipeline passes the one that an earlier stage chose.
        errors: The distribution of a sale's noise.
        clustering: Whether areas that move together share information.
        geographies: Columns that name coarser zones, such as ZIP codes, to get indices too.
        base_year: The year over which indices average 100. By default, the first full one.
        level: The probability that each interval covers.
        max_rhat: Sampling goes on until no index has a larger R-hat in any month,
        min_ess: and the median effective sample size of areas and months is at least this,
        max_sweeps: or until each of the four chains has made this many sweeps.
        seed: The seed of all draws. The number of cores has no effect on them.
        neighbours: Whether areas move with those of like price, and with those near them if the
            sales have `longitude` and `latitude`.
        batches: Whether an area's sales may share a passing effect that is no part of its index,
            as when an estate is sold. Each area then also has its own volatility.
    """
    targets = Targets(max_rhat, min_ess, max_sweeps)
    _check_options(trend, errors, targets, level)
    prepared = prepare_sales(sales, hedonics, controls, whole_quarter=not isinstance(trend, str))
    base = base_periods(prepared.months, base_year)
    places = find_places(prepared, [geographies] if isinstance(geographies, str) else geographies)
    grids, surface_terms, surface_notes = (
        learn_surface(prepared.rows) if surface else (None, None, [])
    )
    start = trend if isinstance(trend, MarketTrend) else choose_trend(prepared, trend)
    first_trend = start.log_trend + start.month_effect
    shared, place_notes = learn_neighbours(prepared, first_trend) if neighbours else (None, [])
    model = Model(
        log_price=prepared.log_price,
        area=prepared.area,
        month=prepared.month,
        parcel=prepared.parcel,
        features=prepared.features,
        local_terms=1 + len(prepared.hedonics.names),
        trend=start.terms(),
        surface=surface_terms,
        student=errors == "student",
        clustering=clustering,
        neighbours=shared,
        batches=batches,
    )
    recorder = Recorder(places.weights, base, prepared.stands_for)
    draws, sweeps = run_chains(model, first_trend, recorder, targets, seed)
    warnings = [
        *prepared.warnings,
        *surface_notes,
        *place_notes,
        *places.notes,
        *_history_notes(prepared, base, start),
    ]
    result = _result(draws, sweeps, prepared, places, grids, base, targets, level, warnings)
    raise_warnings(result.doubts)
    return result


def _check_options(trend: object, errors: str, targets: Targets, level: float) -> None:
    tails(level)
    for name, value, choices in (("trend", trend, TrendKind), ("errors", errors, Errors)):
        if not isinstance(value, MarketTrend) and value not in get_args(choices):
            raise InputError(
                f"{name} can't be {value!r}. {suggestion(str(value), get_args(choices))}"
            )
    if not targets.max_rhat > 1:
        raise InputError(f"max_rhat must be above 1, as 1.05 is. It is {targets.max_rhat}.")
    for name, count, least in (
        ("min_ess", targets.min_ess, 1),
        ("max_sweeps", targets.max_sweeps, MIN_SWEEPS),
    ):
        if not isinstance(count, Integral) or count < least:
            raise InputError(f"{name} must be a whole number, at least {least}. It is {count}.")


def _history_notes(sales: PreparedSales, base: Booleans, trend: MarketTrend) -> list[str]:
    months, notes = sales.months, []
    if base.sum() < 12:
        notes.append(f"The base is {months[base][0]} to {months[base][-1]}, not a full year.")
    counts = np.bincount(sales.month, minlength=len(months))
    if counts[base].mean() < _THIN_BASE * counts.mean():
        notes.append(
            f"The base year, {months[base][0].year}, has only {counts[base].sum():,} sales, which "
            "widens the interval of every level. Growth is unaffected. Choose another base_year."
        )
    if trend.knots and len(months) < SEASONAL_MONTHS:
        notes.append(f"There are no month effects, which take {SEASONAL_MONTHS} months of sales.")
    if len(empty := months[counts[sales.stands_for] == 0]):
        notes.append(
            f"{len(empty):,} of {len(months):,} months have no sale ({listing(empty)}). "
            "Their indices rest on the months around them."
        )
    return notes


def _result(
    draws: Draws,
    sweeps: int,
    sales: PreparedSales,
    places: Places,
    grids: Grids | None,
    base: Booleans,
    targets: Targets,
    level: float,
    warnings: list[str],
) -> TractIndex:
    months, count = sales.months, len(sales.areas)
    monthly, quarterly = summarise(draws, months, base, places.sales, level)
    rhat, ess = monthly["rhat"], monthly["ess"]
    monthly["precision"] = np.full(rhat.shape, sales.precision, object)
    if sales.period_months > 3:
        for name in ("quarterly", "quarterly_lower", "quarterly_upper"):
            quarterly[name][:] = np.nan
    enough = np.median(ess[:count]) >= targets.min_ess
    monthly["converged"] = (rhat <= targets.max_rhat) & (enough | (ess >= targets.min_ess))
    consensus = find_consensus(draws["cluster"], sales.areas, places.sales[:count].sum(axis=1))
    convergence = Convergence(
        sales=len(sales.rows),
        areas=count,
        months=len(months),
        base_year=int(months[base][0].year),
        chains=draws.chains,
        sweeps=sweeps,
        draws=draws.chains * draws.count,
        max_rhat=float(rhat[:count].max()),
        median_ess=float(np.median(ess[:count])),
        min_ess=float(ess[:count].min()),
        flagged=int((~monthly["converged"][:count]).sum()),
        co_clustering_error=consensus.error,
        converged=bool(monthly["converged"].all()),
    )
    if not convergence.converged:
        warnings = [
            *warnings,
            f"After {sweeps:,} sweeps, {(~monthly['converged']).sum():,} of {rhat.size:,} figures "
            f"have not converged, and are flagged. R-hat is at most {rhat.max():.3f}, and the "
            f"median effective sample size is {convergence.median_ess:,.0f}. Raise max_sweeps.",
        ]

    quarters, _ = complete_quarters(months)
    kinds = (
        (places.areas, slice(count)),
        (pd.DataFrame(index=[0]), slice(count, count + 1)),
        (places.zones, slice(count + 1, None)),
    )
    areas, market, zones = (long_frame(keys, "month", months, monthly, at) for keys, at in kinds)
    growth = [long_frame(keys, "quarter", quarters, quarterly, at) for keys, at in kinds]
    month_effect = draws.moments.mean("month_effect")
    log_trend = draws.moments.mean("trend") - month_effect + sales.mean_log_price
    return TractIndex(
        areas=areas,
        market=market,
        zones=zones,
        area_growth=growth[0],
        market_growth=growth[1],
        zone_growth=growth[2],
        clusters=consensus.clusters,
        co_clustering=consensus.co_clustering,
        dynamics=dynamics_table(draws, sales.areas, places.weights[0], monthly["adjusted"]),
        trend=pd.DataFrame({"month": months, "log_trend": log_trend, "month_effect": month_effect}),
        parameters=parameter_table(draws, sales, level),
        convergence=convergence,
        notes=(*sales.notes, *warnings),
        doubts=tuple(warnings),
        predictor=make_predictor(draws, sales, grids, level),
        market_draws=market_draws(draws, count, months),
    )
