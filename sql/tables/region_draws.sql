-- One row per draw and quarter of a market's index, or of an aggregate of markets.
-- Markets are sampled apart, but what their models smooth away is largely shared. So an aggregate
-- keeps the spread of its members' draws, as its interval keeps their width.
WITH members AS (
    SELECT
        region AS market,
        weight
    FROM aggregate_weights
    WHERE series = $series AND aggregate = $region
    UNION ALL
    SELECT
        $region AS market,
        1.0 AS weight
)

SELECT
    market_draws.draw,
    market_draws.quarter,
    sum(members.weight * market_draws.deviation ORDER BY members.market)
    / sqrt(sum(members.weight * members.weight ORDER BY members.market)) AS deviation
FROM market_draws
INNER JOIN members ON market_draws.market = members.market
GROUP BY ALL
