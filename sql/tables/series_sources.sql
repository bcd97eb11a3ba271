-- One row per market and complete quarter, or longer period if its sales are dated only to that:
-- the mean of its index, with and without month effects. Means of the months' bounds would
-- overstate the interval, so its relative width is taken from the tract model's quarterly draws.
WITH quarters AS (
    SELECT
        cast($series AS VARCHAR) AS series,
        market,
        cast(date_trunc('quarter', month) AS DATE) AS quarter,
        CASE any_value("precision") WHEN 'year' THEN 12 WHEN 'half-year' THEN 6 ELSE 3 END
            AS months,
        avg(value ORDER BY month) AS value
    FROM market_index
    GROUP BY ALL
    HAVING count(*) = 3
)

SELECT
    quarters.series,
    quarters.market AS region,
    quarters.quarter AS period_start,
    CASE quarters.months WHEN 12 THEN 'yearly' WHEN 6 THEN 'half-yearly' ELSE 'quarterly' END
        AS frequency,
    quarters.value,
    quarters.value * (market_growth.lower / market_growth.value) AS lower,
    quarters.value * (market_growth.upper / market_growth.value) AS upper,
    market_growth.value AS adjusted
FROM quarters
INNER JOIN market_growth
    ON quarters.market = market_growth.market AND quarters.quarter = market_growth.quarter
-- A longer period's quarters all repeat its figure.
WHERE (month(quarters.quarter) - 1) % quarters.months = 0
ORDER BY region, period_start
