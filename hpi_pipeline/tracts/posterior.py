"""What a fit keeps of its draws, besides indices: parameters, dynamics and the predictor."""

import numpy as np
import pandas as pd

from hpi_pipeline.convergence import split_rhat
from hpi_pipeline.estimates import ESTIMATE, Floats, Integers, tails
from hpi_pipeline.tracts.draws import Draws, Moments
from hpi_pipeline.tracts.predictor import TractPredictor
from hpi_pipeline.tracts.prepared import PreparedSales
from hpi_pipeline.tracts.surface import Grids


def parameter_table(draws: Draws, sales: PreparedSales, level: float) -> pd.DataFrame:
    """Return the shared parameters, and the mean effect of a unit of each term, by name."""
    terms = [*sales.hedonics.names, *sales.controls.names]
    effects = draws["effects"] / np.array([*sales.hedonics.scale, *sales.controls.scale])
    values = np.dstack([*(draws[name] for name in draws.parameters), effects])
    names = [*draws.parameters, *(f"effect({term})" for term in terms)]
    quantiles = np.quantile(values, [0.5, *tails(level)], axis=(0, 1))
    table = pd.DataFrame(quantiles.T, pd.Index(names, name="parameter"), ESTIMATE)
    return table.assign(rhat=split_rhat(values))


def dynamics_table(
    draws: Draws, areas: list[str], weights: Floats, adjusted: Floats
) -> pd.DataFrame:
    """Return how each area moves against its market. `adjusted` is places × months."""
    count, moments = len(areas), draws.moments
    deviation = np.log(adjusted[:count] / adjusted[count])
    last = draws["log_index"][..., -1].astype(float)
    return pd.DataFrame(
        {
            "area": areas,
            "weight": weights,
            "deviation": deviation[:, -1],
            "deviation_sd": (last[..., :count] - last[..., [count]]).std(axis=(0, 1)),
            "long_run": deviation[:, -1] - moments.mean("last_gap"),
            "persistence": moments.mean("persistence"),
            "shock_sd": np.sqrt(moments.mean("shock_variance").clip(0)),
        }
    )


def make_predictor(
    draws: Draws, sales: PreparedSales, grids: Grids | None, level: float
) -> TractPredictor:
    """Return the predictor. An unknown area is the mean of the others, and as spread as they."""
    moments, counts = draws.moments, np.bincount(sales.area)

    def area_means(values: Floats) -> Floats:
        return np.bincount(sales.area, values) / counts

    def with_unknown(by_area: Floats, unknown: Floats | None = None) -> Floats:
        return np.concatenate([by_area, [by_area.mean(axis=0) if unknown is None else unknown]])

    effects = draws["effects"].reshape(draws.chains * draws.count, -1)
    centred = effects - effects.mean(axis=0)
    mean_features = np.array([area_means(row) for row in sales.features]).T[:, 1:]
    levels, level_variance = moments.mean("level"), moments.variance("level")
    # The areas' prices for one and the same house show how far off an unknown area's may be.
    alike = levels - (mean_features @ effects.mean(axis=0))[:, None]
    spread = np.maximum(alike.var(axis=0), moments.mean("local_variance")[0])
    unknown_variance = spread * (1 + 1 / len(counts)) + level_variance.mean(axis=0)

    month_effect = moments.mean("month_effect")
    calendar = np.asarray(sales.months.month) - 1
    market = levels.mean(axis=0) - month_effect
    ids, parcel_area, parcel_effect, parcel_variance = _parcels(moments, sales)
    student = "degrees_of_freedom" in draws
    return TractPredictor(
        interval=level,
        areas=sales.areas,
        first_month=str(sales.months[0]),
        hedonics=sales.hedonics,
        controls=sales.controls,
        level=with_unknown(levels) + sales.mean_log_price,
        level_variance=with_unknown(level_variance, unknown_variance),
        month_effect=np.bincount(calendar, month_effect, 12)
        / np.bincount(calendar, None, 12).clip(1),
        shock_variance=with_unknown(moments.mean("shock_variance").clip(0)),
        market_step_variance=float(np.mean(np.diff(market) ** 2)),
        mean_features=with_unknown(mean_features),
        effects=effects.mean(axis=0),
        effect_covariance=centred.T @ centred / len(centred),
        local_effects=with_unknown(moments.mean("local")[:, 1:]),
        local_variance=with_unknown(moments.variance("local"), moments.mean("local_variance"))[
            :, 1:
        ],
        grids=grids,
        heights=moments.mean("surface"),
        layer_variance=moments.mean("surface_variance"),
        mean_surface=with_unknown(moments.mean("area_surface")),
        surface_variance=with_unknown(area_means(moments.variance("sale_surface"))),
        parcel_ids=ids,
        parcel_area=parcel_area,
        parcel_effect=np.append(parcel_effect, 0.0),
        parcel_variance=np.append(parcel_variance, 0.0),
        # A sale that the fit never saw may be one of a batch.
        new_parcel_variance=with_unknown(
            moments.mean("parcel_variance") + moments.mean("batch_variance")
        ),
        noise_variance=with_unknown(moments.mean("noise_variance")),
        degrees=float(np.median(draws["degrees_of_freedom"])) if student else None,
    )


def _parcels(moments: Moments, sales: PreparedSales) -> tuple[list[str], Integers, Floats, Floats]:
    """Return each named parcel's identifier and area, and the mean and variance of its effect."""
    if sales.parcel is None:
        return [], np.zeros(0, np.int64), np.zeros(0), np.zeros(0)
    ids = sales.rows["parcel_id"]
    first = (np.diff(sales.parcel, prepend=-1) > 0) & ids.notna().to_numpy()
    mean, variance = moments.mean("parcel_effect"), moments.variance("parcel_effect")
    return ids[first].tolist(), sales.area[first], mean[first], variance[first]
