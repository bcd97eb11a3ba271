-- One row per market: its figures for its last complete quarter, where it has an index.
WITH markets AS (
    SELECT
        market,
        count(*) AS areas
    FROM areas
    GROUP BY market
),

latest_growth AS (
    SELECT *
    FROM market_growth
    QUALIFY quarter = max(quarter) OVER (PARTITION BY market)
)

SELECT
    markets.market,
    markets.areas,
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
    convergence.base_year,
    convergence.converged,
    convergence.areas AS indexed_areas
FROM markets
LEFT JOIN latest_growth ON markets.market = latest_growth.market
LEFT JOIN convergence ON markets.market = convergence.market
ORDER BY markets.market
