-- One row per market whose mean yearly growth differs by more than the limit between the tract
-- model and the official index, over the quarters that both have from the market's own sales.
SELECT
    official_index.market,
    avg(market_growth.yearly) AS tract,
    avg(official_index.yearly) AS official
FROM official_index
INNER JOIN market_growth
    ON
        official_index.market = market_growth.market
        AND official_index.quarter = market_growth.quarter
WHERE
    official_index.stratum = 'total'
    AND NOT official_index.imputed
    AND official_index.yearly IS NOT NULL
    AND market_growth.yearly IS NOT NULL
GROUP BY official_index.market
HAVING abs(tract - official) > $limit
ORDER BY official_index.market
