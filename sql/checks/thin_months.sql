-- One row per market and month with far fewer sales than usual, the latest first.
WITH sold AS (
    SELECT
        market,
        date_trunc('month', date) AS month,
        count(*) AS sales
    FROM sales
    GROUP BY ALL
),

calendar AS (
    SELECT
        market,
        unnest(generate_series(min(month), cast($last_day AS DATE), INTERVAL 1 MONTH)) AS month
    FROM sold
    GROUP BY market
),

counts AS (
    SELECT
        calendar.market,
        calendar.month,
        coalesce(sold.sales, 0) AS sales
    FROM calendar
    LEFT JOIN sold ON calendar.market = sold.market AND calendar.month = sold.month
),

-- A month must be thin both for its time and for its season.
compared AS (
    SELECT
        *,
        least(
            median(sales) OVER (
                PARTITION BY market ORDER BY month ROWS BETWEEN 24 PRECEDING AND 6 FOLLOWING
            ),
            median(sales) OVER (
                PARTITION BY market, month(month)
                ORDER BY month
                ROWS BETWEEN 3 PRECEDING AND 1 FOLLOWING EXCLUDE CURRENT ROW
            )
        ) AS usual
    FROM counts
)

SELECT *
FROM compared
-- The second condition leaves out what chance alone does to small counts.
WHERE sales < $share * usual AND sales < usual - 3.5 * sqrt(usual)
ORDER BY market ASC, month DESC
