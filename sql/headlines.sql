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
    markets.*,
    latest_growth.* EXCLUDE (market),
    convergence.base_year,
    convergence.converged,
    convergence.areas AS indexed_areas
FROM markets
LEFT JOIN latest_growth USING (market)
LEFT JOIN convergence USING (market)
ORDER BY markets.market
