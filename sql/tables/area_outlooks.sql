-- One row per area and quarter ahead: its market's forecast, and where the area starts from.
-- That level is put on the base, and in the prices, of the market's series.
WITH market_forecasts AS (
    SELECT
        region AS market,
        series,
        quarter,
        horizon,
        origin,
        date_diff('quarter', origin, quarter) AS steps,
        growth,
        growth_upper,
        value / exp(growth * steps / 400) AS market_origin,
        ln(upper / value) AS market_margin
    FROM forecasts
    WHERE model = 'adma' AND series IN ($series, 'real_' || $series)
),

last_months AS (
    SELECT
        market,
        max(month) AS last_month
    FROM market_index
    GROUP BY market
)

SELECT
    market_forecasts.*,
    area_dynamics.area,
    area_dynamics.deviation,
    area_dynamics.deviation_sd,
    area_dynamics.long_run,
    area_dynamics.persistence,
    area_dynamics.shock_sd,
    market_forecasts.market_origin * area_growth.value / market_growth.value AS origin_value,
    ln(area_growth.value / market_growth.value) AS origin_deviation,
    date_diff('month', last_months.last_month, market_forecasts.quarter) + 2 AS months
FROM market_forecasts
INNER JOIN last_months ON market_forecasts.market = last_months.market
INNER JOIN area_dynamics ON market_forecasts.market = area_dynamics.market
INNER JOIN market_growth
    ON
        market_forecasts.market = market_growth.market
        AND market_forecasts.origin = market_growth.quarter
INNER JOIN area_growth
    ON
        area_dynamics.market = area_growth.market
        AND area_dynamics.area = area_growth.area
        AND market_forecasts.origin = area_growth.quarter
ORDER BY market_forecasts.market, area_dynamics.area, market_forecasts.quarter
