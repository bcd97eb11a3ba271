-- One row per forecast of an earlier release whose quarter this release has observed.
-- It is scored on growth, which a new base year or a revised level leaves alone.
WITH known AS (
    SELECT
        series,
        region,
        quarter,
        value,
        unsmoothed
    FROM published_series
    WHERE status NOT IN ('nowcast', 'backcast') AND unsmoothed > 0
),

outcomes AS (
    SELECT
        earlier_forecasts.release AS made_by,
        earlier_forecasts.release_quarter AS made_in,
        earlier_forecasts.series,
        earlier_forecasts.region,
        earlier_forecasts.quarter,
        earlier_forecasts.model,
        earlier_forecasts.horizon,
        earlier_forecasts.origin,
        earlier_forecasts.value,
        earlier_forecasts.lower,
        earlier_forecasts.upper,
        earlier_forecasts.growth,
        earlier_forecasts.growth_lower,
        earlier_forecasts.growth_upper,
        reached.value AS actual,
        400 * ln(reached.unsmoothed / started.unsmoothed)
        / date_diff('quarter', started.quarter, reached.quarter) AS actual_growth
    FROM earlier_forecasts
    INNER JOIN known AS reached
        ON
            earlier_forecasts.series = reached.series
            AND earlier_forecasts.region = reached.region
            AND earlier_forecasts.quarter = reached.quarter
    INNER JOIN known AS started
        ON
            earlier_forecasts.series = started.series
            AND earlier_forecasts.region = started.region
            AND earlier_forecasts.origin = started.quarter
)

SELECT
    *,
    actual_growth - growth AS error,
    actual_growth BETWEEN growth_lower AND growth_upper AS covered
FROM outcomes
ORDER BY made_in, series, region, quarter, model
