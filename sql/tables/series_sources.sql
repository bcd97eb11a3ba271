-- One row per market and complete quarter: the mean of its index over the three months, with and
-- without month effects. Means of the months' bounds would overstate the interval, so its relative
-- width is taken from the quarterly draws of the tract model.
WITH quarters AS (
    SELECT
        cast($series AS VARCHAR) AS series,
        market,
        cast(date_trunc('quarter', month) AS DATE) AS quarter,
        avg(value ORDER BY month) AS value
    FROM market_index
    GROUP BY ALL
    HAVING count(*) = 3
)

SELECT
    quarters.series,
    quarters.market AS region,
    quarters.quarter AS period_start,
    'quarterly' AS frequency,
    quarters.value,
    quarters.value * (market_growth.lower / market_growth.value) AS lower,
    quarters.value * (market_growth.upper / market_growth.value) AS upper,
    market_growth.value AS adjusted
FROM quarters
INNER JOIN market_growth
    ON quarters.market = market_growth.market AND quarters.quarter = market_growth.quarter
ORDER BY region, period_start
