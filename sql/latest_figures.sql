-- One row per area: its figures for the last complete quarter of its market.
WITH latest_growth AS (
    SELECT area_growth.*
    FROM area_growth
    SEMI JOIN (
        SELECT
            market,
            max(quarter) AS quarter
        FROM market_growth
        GROUP BY market
    ) AS latest ON area_growth.market = latest.market AND area_growth.quarter = latest.quarter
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
    main_submarkets.submarket_share
FROM areas
LEFT JOIN latest_growth USING (market, area)
LEFT JOIN judged USING (market, area)
LEFT JOIN clusters USING (market, area)
LEFT JOIN land_values USING (market, area)
LEFT JOIN main_submarkets USING (market, area)
