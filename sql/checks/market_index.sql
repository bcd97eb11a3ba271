-- One row per market whose index is not the weighted geometric mean of its areas', rescaled.
WITH means AS (
    SELECT
        tract_index.market,
        tract_index.month,
        sum(area_dynamics.weight * ln(tract_index.value)) AS log_mean
    FROM tract_index
    INNER JOIN area_dynamics
        ON tract_index.market = area_dynamics.market AND tract_index.area = area_dynamics.area
    GROUP BY ALL
)

SELECT
    market_index.market,
    stddev_pop(ln(market_index.value) - means.log_mean) AS log_gap
FROM market_index
INNER JOIN means ON market_index.market = means.market AND market_index.month = means.month
GROUP BY ALL
-- The draws are kept in single precision.
HAVING log_gap > 1e-4
