-- One row per area: its figures for the last complete quarter of its market.
WITH latest_growth AS (
    SELECT *
    FROM area_growth
    QUALIFY quarter = max(quarter) OVER (PARTITION BY market)
),

main_submarkets AS (
    SELECT
        market,
        area,
        first(submarket ORDER BY share DESC, submarket ASC) AS submarket,
        max(share) AS submarket_share
    FROM submarkets
    GROUP BY market, area
),

judged AS (
    SELECT
        market,
        area,
        bool_and(converged) AS converged
    FROM tract_index
    GROUP BY market, area
)

SELECT
    areas.market,
    areas.area,
    latest_growth.quarter,
    latest_growth.value,
    latest_growth.lower,
    latest_growth.upper,
    latest_growth.quarterly,
    latest_growth.quarterly_lower,
    latest_growth.quarterly_upper,
    latest_growth.yearly,
    latest_growth.yearly_lower,
    latest_growth.yearly_upper,
    latest_growth.sales,
    judged.converged,
    clusters.cluster,
    land_values.value AS land_value,
    land_values.lower AS land_value_lower,
    land_values.upper AS land_value_upper,
    main_submarkets.submarket,
    main_submarkets.submarket_share,
    latest_growth.from_neighbours
FROM areas
LEFT JOIN latest_growth ON areas.market = latest_growth.market AND areas.area = latest_growth.area
LEFT JOIN judged ON areas.market = judged.market AND areas.area = judged.area
LEFT JOIN clusters ON areas.market = clusters.market AND areas.area = clusters.area
LEFT JOIN land_values ON areas.market = land_values.market AND areas.area = land_values.area
LEFT JOIN main_submarkets
    ON areas.market = main_submarkets.market AND areas.area = main_submarkets.area
