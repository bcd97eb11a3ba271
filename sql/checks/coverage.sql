-- One row for the sales and one for the series: the first and last day that they reach.
WITH quarters AS (
    SELECT
        date_trunc('quarter', latest_date(date, date_precision)) AS quarter,
        count(*) AS sales
    FROM raw_sales
    WHERE date IS NOT NULL
    GROUP BY ALL
),

-- The size of the quarter that the average sale is in, which stray dates hardly move.
typical AS (
    SELECT sum(sales * sales) / sum(sales) AS sales
    FROM quarters
)

SELECT
    'sales' AS kind,
    min(quarters.quarter) AS first_day,
    max(quarters.quarter) AS last_day
FROM quarters
CROSS JOIN typical
-- A few mistyped dates are not a quarter's data.
WHERE quarters.sales >= 0.05 * typical.sales
UNION ALL
SELECT
    'series' AS kind,
    min(period_start) AS first_day,
    max(period_end) AS last_day
FROM raw_series
