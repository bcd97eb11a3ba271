-- One row per market and stratum that the official index still has: its latest figures.
-- All markets together come first, unless there is only one, and a total before its strata.
WITH latest AS (
    SELECT *
    FROM official_index
    QUALIFY quarter = max(quarter) OVER (PARTITION BY market)
)

SELECT *
FROM latest
WHERE market != 'total' OR (SELECT count(DISTINCT every.market) != 2 FROM latest AS every)
ORDER BY market != 'total', market, stratum != 'total', stratum
