"""Fit the tract index to one market's sales."""

from collections.abc import Sequence
from numbers import Integral
from typing import Literal, get_args

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError, listing, raise_warnings, suggestion
from hpi_pipeline.estimates import Booleans, base_periods, tails
from hpi_pipeline.tracts.assembly import assemble
from hpi_pipeline.tracts.chains import MIN_SWEEPS, Targets, run_chains
from hpi_pipeline.tracts.draws import Recorder
from hpi_pipeline.tracts.frames import Summariser
from hpi_pipeline.tracts.likeness import learn_neighbours
from hpi_pipeline.tracts.locations import locate_areas
from hpi_pipeline.tracts.prepared import PreparedSales, prepare_sales
from hpi_pipeline.tracts.result import TractIndex
from hpi_pipeline.tracts.sampler.model import Model
from hpi_pipeline.tracts.surface import learn_surface
from hpi_pipeline.tracts.trend import SEASONAL_MONTHS, MarketTrend, TrendKind, choose_trend
from hpi_pipeline.tracts.zones import find_places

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
    locations: pd.DataFrame | None = None,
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
        neighbours: Whether areas move with those of like price or like homes, and with those near
            them if the sales have `longitude` and `latitude`.
        batches: Whether an area's sales may share a passing effect that is no part of its index,
            as when an estate is sold. Each area then also has its own volatility.
        locations: A row per area, with `area`, `longitude` and `latitude`. They place the areas
            whose sales have no coordinates. One without sales gets an index from its neighbours.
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
    where = locate_areas(prepared, locations)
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
        neighbours=learn_neighbours(prepared, first_trend, where.sold) if neighbours else None,
        batches=batches,
    )
    recorder = Recorder(places.weights, base, prepared.stands_for)
    draws, sweeps = run_chains(model, first_trend, recorder, targets, seed)
    warnings = [
        *prepared.warnings,
        *surface_notes,
        *(where.warnings if neighbours or locations is not None else ()),
        *places.notes,
        *_history_notes(prepared, base, start),
    ]
    summariser = Summariser(draws, prepared, base, level)
    result = assemble(summariser, sweeps, places, where, grids, targets, seed, warnings)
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
