"""Put together what `fit_tract_index` returns, from the draws."""

import numpy as np
import pandas as pd

from hpi_pipeline.errors import listing
from hpi_pipeline.tasks import task_rng
from hpi_pipeline.tracts.chains import Targets
from hpi_pipeline.tracts.consensus import find_consensus
from hpi_pipeline.tracts.frames import Summariser
from hpi_pipeline.tracts.locations import Locations
from hpi_pipeline.tracts.market_draws import market_draws
from hpi_pipeline.tracts.posterior import dynamics_table, make_predictor, parameter_table
from hpi_pipeline.tracts.result import Convergence, TractIndex
from hpi_pipeline.tracts.surface import Grids
from hpi_pipeline.tracts.unsold import unsold_draws
from hpi_pipeline.tracts.zones import Places


def assemble(
    summariser: Summariser,
    sweeps: int,
    places: Places,
    where: Locations,
    grids: Grids | None,
    targets: Targets,
    seed: int,
    warnings: list[str],
) -> TractIndex:
    """Return the result, with `warnings` and any of its own."""
    draws, sales, level = summariser.draws, summariser.sales, summariser.level
    months, count = sales.months, len(sales.areas)
    recorded = [
        summariser.frames(
            keys, summariser.kept(first, len(keys)), places.sales[first:][: len(keys)]
        )
        for keys, first in (
            (places.areas, 0),
            (pd.DataFrame(index=[0]), count),
            (places.zones, count + 1),
        )
    ]
    consensus = find_consensus(draws["cluster"], sales.areas, places.sales[:count].sum(axis=1))
    by_cluster = summariser.clusters(consensus.clusters["cluster"], places.sales[:count])
    unsold = summariser.frames(
        pd.DataFrame({"area": where.unsold_names}, dtype="str"),
        unsold_draws(draws["log_index"], where, task_rng(seed, "areas without sales")),
        np.zeros((len(where.unsold_names), len(months)), np.int64),
    )
    median_ess = float(recorded[0].monthly["ess"].median())
    areas, market, zones, clusters, borrowed = (
        summariser.judged(frames.monthly, targets, median_ess)
        for frames in (*recorded, by_cluster, unsold)
    )
    judged = pd.concat([rows[["rhat", "converged"]] for rows in (areas, market, zones, borrowed)])
    convergence = Convergence(
        sales=len(sales.rows),
        areas=count,
        months=len(months),
        base_year=int(months[summariser.base][0].year),
        chains=draws.chains,
        sweeps=sweeps,
        draws=draws.chains * draws.count,
        max_rhat=float(areas["rhat"].max()),
        median_ess=median_ess,
        min_ess=float(areas["ess"].min()),
        flagged=int((~areas["converged"]).sum() + (~borrowed["converged"]).sum()),
        co_clustering_error=consensus.error,
        converged=bool(judged["converged"].all()),
    )
    if not convergence.converged:
        warnings = [
            *warnings,
            f"After {sweeps:,} sweeps, {(~judged['converged']).sum():,} of {len(judged):,} figures "
            f"have not converged, and are flagged. R-hat is at most {judged['rhat'].max():.3f}, "
            f"and the median effective sample size is {median_ess:,.0f}. Raise max_sweeps.",
        ]

    month_effect = draws.moments.mean("month_effect")
    log_trend = draws.moments.mean("trend") - month_effect + sales.mean_log_price
    adjusted = np.append(areas["adjusted"], market["adjusted"]).reshape(count + 1, -1)
    return TractIndex(
        areas=_all_areas(areas, borrowed),
        market=market,
        zones=zones,
        area_growth=_all_areas(recorded[0].quarterly, unsold.quarterly),
        market_growth=recorded[1].quarterly,
        zone_growth=recorded[2].quarterly,
        clusters=consensus.clusters,
        co_clustering=consensus.co_clustering,
        dynamics=dynamics_table(draws, sales.areas, places.weights[0], adjusted),
        trend=pd.DataFrame({"month": months, "log_trend": log_trend, "month_effect": month_effect}),
        parameters=parameter_table(draws, sales, level),
        convergence=convergence,
        notes=(*sales.notes, *consensus.notes, *_unsold_notes(where.unsold_names), *warnings),
        doubts=tuple(warnings),
        predictor=make_predictor(draws, sales, grids, level),
        market_draws=market_draws(draws, count, months),
        cluster_index=clusters,
    )


def _all_areas(sold: pd.DataFrame, unsold: pd.DataFrame) -> pd.DataFrame:
    rows = pd.concat([sold.assign(from_neighbours=False), unsold.assign(from_neighbours=True)])
    return rows.sort_values("area", kind="stable", ignore_index=True)


def _unsold_notes(names: list[str]) -> list[str]:
    note = (
        f"{len(names):,} areas have no sale of a built property ({listing(names)}). Their indices "
        "are from their neighbours, and are marked from_neighbours."
    )
    return [note] if names else []
